// Programs that block their event loop, as separate processes, on zeromq and on this library.
// The scenarios are those of `npm run bench:busy`, with shorter jobs.
const t = require("tap")

require("../../scripts/build-bench")
const broker = require("../../build/bench/busy/broker")
const pipeline = require("../../build/bench/busy/pipeline")
const publisher = require("../../build/bench/busy/publisher")
const { direct, through } = require("../../build/bench/busy/slow-link")
const { onBoth, shortfall } = require("../../build/bench/busy/trial")

/**
 * On a loaded machine the pause before a reconnect, and each flight of the TCP, ZMTP, TLS and link
 * handshakes, can cost a job. It is less than the backlog, which a deaf program would do first.
 */
const FEW_JOBS = 8
/** libzmq hides its connections, so there a cut that outlasts `resumeTimeout` ends the link. */
const outlastsResumeTimeout = process.env.ZEROMQ_TLS_CARRIER !== "libzmq"
const TERMS = {
  job: 200,
  longJob: 3000,
  backlog: 12,
  slowLink: { bytes: 200e3, bytesPerSecond: 200e3 },
  patience: 30_000,
  link: outlastsResumeTimeout ? { resumeTimeout: 2000 } : {},
}

/** `mayMiss` is how many of its first messages a subscriber may go without. */
function compare(name, scenario, { mayMiss = 0 } = {}) {
  t.test(name, async (t) => {
    const { ours, stock } = await onBoth(scenario, TERMS)
    t.equal(stock.failure, undefined, "zeromq reaches the end")
    t.equal(ours.failure, undefined, "we reach the end")
    const due = { delivered: stock.delivered.slice(mayMiss) }
    t.strictSame(shortfall(ours, due), [], "we deliver all that zeromq does")
    t.strictSame(ours.delivered, [...new Set(ours.delivered)], "and nothing twice")
    if ("delay" in stock) {
      const text = `${ours.delay} jobs later, and zeromq ${stock.delay}`
      t.ok(ours.delay <= stock.delay + FEW_JOBS, text)
    }
    if ("disconnects" in stock) t.equal(ours.disconnects, stock.disconnects, "disconnects")
  })
}

t.setTimeout(300_000)
// The processes mostly sleep.
t.jobs = 4

compare("a worker that connects outlasts a cut during a long job", pipeline.cutAtConnectingWorker)
compare("a worker that binds outlasts a cut during a long job", pipeline.cutAtBindingWorker)
compare("a sink outlasts a cut during a long job", pipeline.cutAtSink)
compare("a busy worker's results go to a restarted sink", pipeline.restartedSink)
compare("a source feeds the successor of a worker that died in a job", pipeline.restartedWorker)
compare("a sink with a backlog serves a new source within a few jobs", pipeline.lateSource)

compare("a broker's workers outlast a cut during a long job", broker.cutAtWorkers)
compare("a broker outlasts a cut during a long job of its own", broker.cutAtBroker)
compare("busy workers answer through a restarted broker", broker.restartedBroker)
compare("a broker feeds the successor of a worker that died in a job", broker.restartedWorker)
compare("a broker's heartbeats do not cut off workers in a long job", broker.heartbeats)

compare("a subscriber outlasts a cut during a long job", publisher.cutAtSubscriber)
compare("a publisher that binds outlasts a cut during a long job", publisher.cutAtBindingPublisher)
compare(
  "a publisher that connects outlasts a cut during a long job",
  publisher.cutAtConnectingPublisher,
)
compare("a busy subscriber reads out a dead publisher, and the next", publisher.restartedPublisher)
compare("a busy publisher serves a new subscriber within a few jobs", publisher.lateSubscriber, {
  mayMiss: FEW_JOBS,
})
compare("conflate gives a busy subscriber the newest message after each job", publisher.conflate)

compare("a large message crosses a slow link", direct("sink"))
compare("a large message crosses a slow link after a Relay", through("relay", "after"))
