const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { emptyFolder, run, start, succeed } = require("./support/program")

require("../scripts/build-bench")
const { END, makeRing, Checker } = require("../build/bench/messages")
const { readOptions } = require("../build/bench/options")
const { judge, levelling, tenfoldCost } = require("../build/bench/verdicts")

const RUN = path.join(__dirname, "../build/bench/run.js")
const REPORT = path.join(__dirname, "../build/bench/report.js")
const TINY = [RUN, "--runs=1", "--duration=0.01", "--warmup=0.01"]
const MiB = 2 ** 20

/** A flag that runs `source` in every measured process, with our sockets' library as `zmq`. */
function preloading(t, source) {
  const file = path.join(emptyFolder(t), "preload.js")
  const library = JSON.stringify(require.resolve("zeromq-tls"))
  fs.writeFileSync(file, `const zmq = require(${library})\n${source}`)
  return `--node-flag=--require=${file}`
}

/** Arguments for a run in whose processes `body` takes the place of Push's send number `index`. */
function withSend(t, index, body) {
  const source = `
    const { send } = zmq.Push.prototype
    let count = 0
    zmq.Push.prototype.send = async function (message) {
      if (count++ !== ${index}) return send.call(this, message)
      ${body}
    }`
  return [...TINY, "--row=64b", "--contender=zeromq-tls", preloading(t, source)]
}

t.test("a tiny run measures every contender, and its JSON becomes a page", async (t) => {
  const folder = emptyFolder(t)
  const [json, page] = ["results.json", "page.md"].map((name) => path.join(folder, name))
  const { stdout } = await succeed(t, process.execPath, [...TINY, "--row=4x64b", "--out", json])
  t.match(stdout, /4 parts of 64 B +\| ≥ 4× plain zeromq +\| [\d.]+×/)
  const [{ samples }] = JSON.parse(fs.readFileSync(json, "utf8")).rows
  t.same(Object.keys(samples), [
    "zeromq-tls",
    "libzmq",
    "plain",
    "curve",
    "node-tls",
    "node-tls-bulk",
  ])
  for (const [name, [{ operations, rate, cpu, peak }]] of Object.entries(samples)) {
    t.ok(operations > 0 && rate > 0 && cpu > 0 && peak > 0, name)
  }

  fs.copyFileSync(path.join(__dirname, "../docs/performance.md"), page)
  await succeed(t, process.execPath, [REPORT, json, page])
  const written = fs.readFileSync(page, "utf8")
  t.match(written, /^# Performance[^]*--row=4x64b[^]*\(page\.svg\)[^]*### Beside[^]*## Method/)
  t.match(written, /\| 4 parts of 64 B( +\| [\d,.]+\/s){6}/)
  t.equal(written.match(/### Beside/g).length, 1, "earlier figures are replaced")
  t.notMatch(written, /Must reach|≥/, "our own targets stay out")
  const svg = fs.readFileSync(path.join(folder, "page.svg"), "utf8")
  t.match(svg, "4 parts of 64 B")
  t.notMatch(svg, /NaN|undefined/)
})

t.test("each of our contenders has its own carrier, whatever the caller's default", async (t) => {
  const source = `
    for (const [{ prototype }, method] of [[zmq.Push, "connect"], [zmq.Pull, "bind"]]) {
      const original = prototype[method]
      prototype[method] = function (address) {
        console.log("carrier", process.env.ZEROMQ_TLS_CARRIER)
        return original.call(this, address)
      }
    }`
  for (const [contender, carrier, other] of [
    ["zeromq-tls", "auto", "libzmq"],
    ["libzmq", "libzmq", "auto"],
  ]) {
    const args = [...TINY, "--row=64b", `--contender=${contender}`, preloading(t, source)]
    const env = { ZEROMQ_TLS_CARRIER: other }
    const { stderr } = await succeed(t, process.execPath, args, { env })
    t.same(stderr.match(/(?<=^carrier ).*/gm), [carrier, carrier], contender)
  }
})

t.test("the first round trips have no warm-up, and their time includes connecting", async (t) => {
  const source = `
    const { connect, send } = zmq.Request.prototype
    zmq.Request.prototype.connect = function (address) {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300)
      connect.call(this, address)
    }
    let count = 0
    zmq.Request.prototype.send = function (message) {
      count++
      return send.call(this, message)
    }
    process.on("exit", () => count > 0 && console.log("requests", count))`
  const args = [...TINY, "--row=first-1000", "--json", preloading(t, source)]
  const { stdout, stderr } = await succeed(t, process.execPath, args)
  t.same(stderr.match(/(?<=^requests ).*/gm), ["1000", "1000"], "one client for each carrier")
  const [{ samples }] = JSON.parse(stdout).rows
  t.same(Object.keys(samples), ["zeromq-tls", "libzmq", "plain", "curve", "node-tls"])
  for (const [name, [{ operations, seconds, firstAnswer }]] of Object.entries(samples)) {
    t.ok(operations === 1000 && firstAnswer > 0 && seconds * 1e6 > firstAnswer, name)
  }
  t.ok(samples["zeromq-tls"][0].firstAnswer >= 300_000)
})

t.test("the round trip is compared and judged by its median and by its p99", async (t) => {
  const args = [...TINY, "--row=round-trip", "--contender=zeromq-tls,curve,node-tls"]
  const { stdout } = await succeed(t, process.execPath, args)
  t.match(stdout, /64 B +\| ≤ 0.5× CURVE +\| [\d.]+× +\| (yes|NO) +\| ≤ 1× node:tls +\| [\d.]+×/)
  t.match(stdout, /64 B, p99 +\| ≤ 0.75× CURVE +\| [\d.]+× +\| (yes|NO) +\| ≤ 1× node:tls/)
  t.match(stdout, /64 B, p99 +\| zeromq-tls +\| [\d.]+ [µm]s/)
})

t.test(
  "the default and the rules cover all targets, and a row of two groups runs once",
  async (t) => {
    const idsOf = (...args) => readOptions(args).rows.map(({ id }) => id)
    const judged = readOptions(["--all"]).rows.filter(({ reach, aim }) => reach && aim)
    t.same(
      [...idsOf(), ...idsOf("--group=rules")],
      judged.map(({ id }) => id),
    )
    t.same(idsOf("--group=peers"), ["first-1000", "peers-10", "peers-100", "peers-1000", "peers-1"])
    t.same(idsOf("--group=targets,peers", "--row=64b"), [...idsOf(), "peers-1"])
  },
)

t.test("a run fails if a message is lost", async (t) => {
  // Send 0 ends the empty batch that waits for the handshake.
  const { status, stdout } = await run(t, process.execPath, withSend(t, 1, "return"))
  t.equal(status, 1)
  t.match(stdout, "1 messages were sent, but 0 arrived")
  t.match(stdout, "not measured")
})

t.test("no process outlives an interrupted run", async (t) => {
  const stuck = "console.log(`stuck ${process.pid}`); await new Promise(() => {})"
  for (const signal of ["SIGINT", "SIGKILL"]) {
    const bench = start(t, process.execPath, withSend(t, 1, stuck))
    await bench.prints(/stuck \d+/)
    // The children share its standard error, so this waits for them too.
    const { status } = await bench.stop(signal)
    t.equal(status, signal === "SIGINT" ? 130 : null)
  }
})

t.test("an unknown row is refused, with the known ones", async (t) => {
  const { status, stderr } = await run(t, process.execPath, [RUN, "--row=65b"])
  t.equal(status, 2)
  t.match(stderr, 'unknown row "65b": expected one of round-trip, first-1000')
})

t.test("the receiver's check finds each kind of damage", async (t) => {
  const ring = makeRing({ size: 64, parts: 2 })
  const [first, second, third] = ring
  function feed(...messages) {
    let arrived
    const checker = new Checker(ring, (count) => (arrived = count))
    for (const parts of [...messages, END]) checker.check(parts)
    return arrived
  }
  const altered = Buffer.from(first[1])
  altered[30] ^= 1

  t.equal(feed(...ring, first), ring.length + 1)
  t.throws(() => feed(first, third), /message 1 is not the next one/)
  t.throws(() => feed(first, first), /message 1 is not the next one/)
  t.throws(() => feed(first, second.toReversed()), /message 1 is not the next one/)
  t.throws(() => feed([first[0]]), /has 1 parts/)
  t.throws(() => feed([first[0], first[1].subarray(1)]), /a part of 63 bytes/)
  t.throws(() => feed([first[0], altered]), /other bytes/)
})

t.test("each verdict can go either way", async (t) => {
  const runs = (...values) => values.map((time) => ({ time }))
  const row = (ours, plain) => ({ metric: "time", samples: { "zeromq-tls": ours, plain } })
  const verdict = (target) => judge(row(runs(1, 6, 90), runs(2)), { against: "plain", ...target })
  t.same(verdict({ atLeast: 3 }), { value: 3, met: true })
  t.same(verdict({ atLeast: 4 }), { value: 3, met: false })
  t.same(verdict({ atMost: 2 }), { value: 3, met: false })
  t.same(verdict({ excess: 4 }), { value: 4, met: true })
  t.same(verdict({ excess: 3 }), { value: 4, met: false })

  const tail = row([{ time: 1, p99: 8 }], [{ time: 2, p99: 4 }])
  t.same(judge(tail, { against: "plain", atMost: 1 }), { value: 0.5, met: true })
  t.same(judge(tail, { against: "plain", atMost: 1, metric: "p99" }), { value: 2, met: false })

  t.equal(tenfoldCost(row(runs(2)), row(runs(21)), "time").met, true)
  t.equal(tenfoldCost(row(runs(2)), row(runs(200)), "time").met, false)

  const series = (grow) => Array.from({ length: 21 }, (_, step) => 60 * MiB + grow(step))
  t.equal(levelling(series((step) => Math.min(step, 5) * 8 * MiB)).level, true)
  t.equal(levelling(series((step) => step * 500 * 1024)).level, false)
})
