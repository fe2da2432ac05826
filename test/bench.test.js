const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { createCertificate } = require("zeromq-tls")
const { TlsContext } = require("zeromq-tls/session")
const { emptyFolder, run, start, succeed } = require("./support/program")

require("../scripts/build-bench")
const { groupIn } = require("../build/bench/key-exchange")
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
  const [json, page, kept] = ["run.json", "page.md", "kept.json"].map((name) =>
    path.join(folder, name),
  )
  const { stdout } = await succeed(t, process.execPath, [...TINY, "--row=64b", "--out", json])
  t.match(stdout, /64 B messages +\| ≥ 1.6× node:tls +\| [\d.]+×/)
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
  await succeed(t, process.execPath, [REPORT, json, page, kept])
  const written = fs.readFileSync(page, "utf8")
  t.match(written, /^# Performance[^]*--row=64b[^]*\(page\.svg\)[^]*### Beside[^]*## Method/)
  t.match(written, /\| 64 B messages( +\| [\d,.]+\/s){6}/)
  t.equal(written.match(/### Beside/g).length, 1, "earlier figures are replaced")
  t.notMatch(written, /Must reach|≥/, "our own targets stay out")
  const svg = fs.readFileSync(path.join(folder, "page.svg"), "utf8")
  t.match(svg, "64 B messages")
  t.notMatch(svg, /NaN|undefined/)
  const [row] = JSON.parse(fs.readFileSync(kept, "utf8")).rows
  t.same(row.samples.curve, [{ rate: samples.curve[0].rate }], "only what is shown is kept")
  t.notOk(row.reach)
})

t.test("the page and its chart show the kept results, which hold nothing else", async (t) => {
  const folder = emptyFolder(t)
  const original = (name) => path.join(__dirname, "..", name)
  const copy = (name) => path.join(folder, path.basename(name))
  const [results, page, chart] = [
    "bench/results.json",
    "docs/performance.md",
    "docs/performance.svg",
  ]
  fs.copyFileSync(original(page), copy(page))
  await succeed(t, process.execPath, [REPORT, original(results), copy(page), copy(results)])
  // The copies are formatted without the project's settings.
  const content = (file) => fs.readFileSync(file, "utf8").replace(/\s+/g, "")
  for (const name of [results, page, chart])
    t.equal(content(copy(name)), content(original(name)), name)
})

/** Our one sample of each row, by the row's id. */
async function oursIn(t, ...args) {
  const all = [...TINY, "--contender=zeromq-tls", "--json", ...args]
  const { stdout, stderr } = await succeed(t, process.execPath, all)
  const { rows } = JSON.parse(stdout)
  return { rows, stderr, samples: rows.map(({ samples }) => samples["zeromq-tls"][0]) }
}

t.test("the key exchange group is read from the handshake", async (t) => {
  const { cert, key } = createCertificate({ names: ["127.0.0.1"] })
  for (const ecdhCurve of ["X25519", "P-256", "P-384"]) {
    const client = new TlsContext({ ca: cert, ecdhCurve }).connect({ servername: "127.0.0.1" })
    const server = new TlsContext({ cert, key, ecdhCurve }).accept()
    server.decrypt(client.drain())
    t.equal(groupIn(server.drain()), ecdhCurve)
  }
})

t.test("connects name their group, and close every socket that they make", async (t) => {
  const source = `
    const { connect, close } = zmq.Request.prototype
    const counts = [0, 0]
    zmq.Request.prototype.connect = function (address) { counts[0]++; connect.call(this, address) }
    zmq.Request.prototype.close = function () { counts[1]++; close.call(this) }
    process.on("exit", () => counts[0] > 0 && console.log("sockets", ...counts))`
  const { rows, samples, stderr } = await oursIn(t, "--row=connects-x25519", preloading(t, source))
  t.equal(rows[0].label, "connects, X25519")
  const [made, closed] = /^sockets (\d+) (\d+)/m.exec(stderr).slice(1).map(Number)
  t.ok(made >= samples[0].operations)
  t.equal(closed, made)
})

t.test(
  "the server's main thread is charged for its own work",
  { skip: process.platform !== "linux" },
  async (t) => {
    const source = `
      const { send } = zmq.Reply.prototype
      zmq.Reply.prototype.send = function (message) {
        require("node:crypto").pbkdf2Sync("", "", 20000, 32, "sha256")
        return send.call(this, message)
      }`
    const { samples } = await oursIn(t, "--row=peers-10", preloading(t, source))
    const [{ serverCpu, cpu }] = samples
    t.ok(serverCpu > cpu / 2 && serverCpu < cpu * 1.5, `${serverCpu} of ${cpu} µs`)
  },
)

t.test("the receiver with a large heap still holds it at the end", async (t) => {
  const source = `process.on("exit", () => (gc(), console.log("heap", process.memoryUsage().heapUsed)))`
  const { stderr } = await oursIn(t, "--row=1mib-large-heap", preloading(t, source))
  const [sender, receiver] = stderr.match(/(?<=^heap )\d+/gm).toSorted((a, b) => a - b)
  t.ok(receiver - sender > 1_500_000 * 24)
})

t.test("a backlog and short-lived senders give both time and memory", async (t) => {
  const { samples } = await oursIn(t, "--row=backlog-x1,senders-x1")
  const [backlog, senders] = samples
  t.ok(backlog.time > 0 && backlog.memory > 5 * MiB, "10 MB are held for the stopped subscribers")
  t.ok(senders.time > 0 && Number.isFinite(senders.memory))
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
  t.same(stderr.match(/(?<=^requests ).*/gm), ["1000"])
  const [{ samples }] = JSON.parse(stdout).rows
  t.same(Object.keys(samples), ["zeromq-tls", "plain", "curve", "node-tls"])
  for (const [name, [{ operations, seconds, firstAnswer }]] of Object.entries(samples)) {
    t.ok(operations === 1000 && firstAnswer > 0 && seconds * 1e6 > firstAnswer, name)
  }
  t.ok(samples["zeromq-tls"][0].firstAnswer >= 300_000)
})

t.test("the round trip is compared and judged by its median and by its p99", async (t) => {
  const args = [...TINY, "--row=round-trip", "--contender=zeromq-tls,curve,node-tls"]
  const { stdout } = await succeed(t, process.execPath, args)
  t.match(stdout, /64 B +\| ≤ 0.5× CURVE +\| [\d.]+× +\| (yes|NO)/)
  t.match(stdout, /\| ≤ 1× node:tls +\| [\d.]+× +\| (yes|NO)/)
  t.match(stdout, /64 B, p99 +\| ≤ 0.75× CURVE +\| [\d.]+× +\| (yes|NO)/)
  t.match(stdout, /64 B, p99 +\| zeromq-tls +\| [\d.]+ [µm]s/)
})

t.test(
  "the default and the rules cover all targets, and a row of two groups runs once",
  async (t) => {
    const idsOf = (...args) => readOptions(args).rows.map(({ id }) => id)
    const judged = readOptions(["--all"]).rows.filter(({ reach }) => reach)
    const covered = [...idsOf(), ...idsOf("--group=rules")]
    t.same(
      judged.filter(({ id }) => !covered.includes(id)),
      [],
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
