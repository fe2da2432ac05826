// An operator's day, with the command alone, around pyzmq programs that never stop.
const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { ANY_PORT, run, scrape, serveJson } = require("../cli/command.js")
const { emptyFolder, start } = require("../support/program.js")
const { python } = require("../support/python.js")

t.setTimeout(300_000)

const cwd = emptyFolder(t)
const feed = (t, ...args) => start(t, python, [path.join(__dirname, "feed_program.py"), ...args])
const allow = (rules) => fs.writeFileSync(path.join(cwd, "allow.json"), JSON.stringify(rules))
const range = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i)
const numbersIn = (text, topic) =>
  [...text.matchAll(RegExp(`^${topic}\\.new (\\d+)\n`, "gm"))].map(([, number]) => Number(number))

async function cert(...args) {
  const { status, stdout, stderr } = await run(t, ["cert", ...args, "--dir", "."], { cwd })
  if (status !== 0) throw new Error(stderr)
  return stdout.match(/sha256\/\S+/g)?.at(-1)
}

function tunnel(t, type, stem, ...flags) {
  const own = ["--cert", `${stem}.pem`, "--key", `${stem}-key.pem`, "--ca", "ca.pem"]
  return serveJson(t, ["tunnel", type, ...own, ...flags], { cwd })
}

t.test("a right is narrowed, one certificate revoked and another renewed", async (t) => {
  await cert()
  for (const name of ["alice", "bob", "carol"]) await cert("--client", name)
  await cert("revoke", "--refresh")
  allow([{ cn: "alice" }, { cn: "bob" }, { cn: "carol" }])

  const publisher = feed(t, "pub", ANY_PORT)
  const [, bound] = await publisher.prints(/^(tcp:.*)\n/)
  const flags = "--crl ca.crl --allow-file allow.json --enforce-expiry --status 127.0.0.1:*"
  const ends = ["--plain-connect", bound, "--tls-bind", ANY_PORT]
  const far = await tunnel(t, "pub", "server", ...ends, ...flags.split(" "))
  const [alice, bob, carol] = await Promise.all(
    ["alice", "bob", "carol"].map(async (name) => {
      const ends = ["--plain-bind", ANY_PORT, "--tls-connect", far.endpoints.TLS]
      const near = await tunnel(t, "sub", name, ...ends)
      const program = feed(t, "sub", near.endpoints.plain)
      await program.prints(/^prices\.new \d+\n/m)
      return { near, program }
    }),
  )

  const reloads = new Map()
  function reload(service) {
    reloads.set(service, (reloads.get(service) ?? 0) + 1)
    service.child.kill("SIGHUP")
    return service.prints(RegExp(`("event":"reloaded"[^]*?){${reloads.get(service)}}`))
  }
  let marks = 0
  /** Gives a number that was published after this call, once these peers have got past it. */
  async function mark(...peers) {
    publisher.child.stdin.write(`${++marks}\n`)
    const number = Number((await publisher.prints(RegExp(`^mark ${marks} (\\d+)\n`, "m")))[1])
    const past = RegExp(`^orders\\.new ${number + 10}\n`, "m")
    for (const { program } of peers) await program.prints(past)
    return number
  }

  const beforeNarrowing = await mark(alice, bob, carol)
  allow([{ cn: "alice", subscribe: ["orders."] }, { cn: "bob" }, { cn: "carol" }])
  await reload(far)
  const narrowed = await mark(alice, bob, carol)

  await cert("revoke", "bob.pem")
  await reload(far)
  const revoked = await mark(alice, carol)
  t.has(await far.logs({ event: "refusal" }), { code: "CERT_REVOKED", peer: "CN=bob" })
  await bob.near.logs({ code: "ERR_SSL_SSLV3_ALERT_CERTIFICATE_REVOKED" })

  // Revoking the old certificate makes carol's link go on under the new one.
  fs.copyFileSync(path.join(cwd, "carol.pem"), path.join(cwd, "old.pem"))
  const pin = await cert("--client", "carol", "--force")
  await reload(carol.near)
  await cert("revoke", "old.pem")
  await cert("--server", "--force")
  await reload(far)
  t.has(await far.logs({ event: "handshake", pin }), { peer: "CN=carol" })
  const last = await mark(alice, carol)

  t.has(await scrape(far), { peers: 2 })
  for (const [{ program }, topic, atLeast, below = Infinity] of [
    [alice, "orders", last],
    [alice, "prices", beforeNarrowing, narrowed],
    [bob, "orders", narrowed, revoked],
    [carol, "orders", last],
    [carol, "prices", last],
  ]) {
    const numbers = numbersIn((await program.stop("SIGTERM")).stdout, topic)
    const [first, end] = [numbers[0], numbers.at(-1)]
    t.strictSame(numbers, range(first, end), `${topic} come once each, in order, with no gap`)
    t.ok(first <= beforeNarrowing && end >= atLeast && end < below, `from ${first} to ${end}`)
  }
  const { status, stderr } = await far.stop("SIGTERM")
  t.equal(status, 0)
  t.notMatch(stderr, /"event":"lost".*"peer":"CN=(alice|carol)"/)
})
