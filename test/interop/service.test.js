// The status port before Prometheus's own checker, and the manual's unit before systemd's.
const { spawnSync } = require("node:child_process")
const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { Push } = require("../../dist/index.js")
const { ANY_PORT, credentials, open, run, scrape, serve, serveJson } = require("../cli/command.js")
const { datedList } = require("../support/openssl.js")
const program = require("../support/program.js")

t.setTimeout(300_000)

const { issuer, server, caFile, save } = credentials(t)
const STATUS = ["--status", "127.0.0.1:*"]

for (const [command, name] of [
  ["promtool", "prometheus"],
  ["systemd-analyze", "systemd"],
]) {
  if (!spawnSync(command, ["--version"]).error) continue
  console.error(`This test needs ${command}. Install it with: apt-get install ${name}`)
  process.exit(1)
}

function promtool(t, text) {
  const { child, done } = program.start(t, "promtool", ["check", "metrics"])
  child.stdin.end(text)
  return done
}

t.test("promtool accepts the metrics of a tunnel and a relay, fresh and in use", async (t) => {
  const crl = ["--crl", save("list.pem", datedList(issuer, []))]
  const ends = ["--plain-bind", ANY_PORT, "--tls-bind", ANY_PORT]
  const tunnel = await serve(t, ["tunnel", "pull", ...ends, ...server.flags, ...crl, ...STATUS])
  const relay = await serve(t, ["relay", "--front", ANY_PORT, "--back", ANY_PORT, ...STATUS])
  const manual = fs.readFileSync(path.join(__dirname, "../../docs/cli.md"), "utf8")

  for (const service of [tunnel, relay]) {
    const { status, TLS, front = TLS } = service.endpoints
    const read = async () => (await fetch(`${status}/metrics`)).text()
    const fresh = await read()
    const stranger = open(t, Push, { tls: { caFile } })
    stranger.ready().catch(() => {})
    stranger.connect(front)
    while (!Object.keys(await scrape(service)).some((name) => name.startsWith("refusals")));
    for (const text of [fresh, await read()]) {
      t.has(await promtool(t, text), { status: 0, stdout: "", stderr: "" })
    }
    for (const [, name] of fresh.matchAll(/TYPE zeromq_tls_(\w+)/g)) t.match(manual, `\`${name}\``)
    t.not((await promtool(t, fresh.replaceAll("_total", ""))).status, 0, "and can find fault")
  }
})

t.test("the manual's unit passes systemd-analyze, and its command runs and reloads", async (t) => {
  const manual = fs.readFileSync(path.join(__dirname, "../../docs/cli.md"), "utf8")
  const [unit] = /^\[Unit\]$[^`]*/m.exec(manual)
  // It only warns of a setting that it does not know, and of other units of the machine too.
  async function verify(text) {
    const file = save("orders-tunnel.service", text)
    const { status, stdout, stderr } = await program.run(t, "systemd-analyze", ["verify", file])
    return { status, faults: (stdout + stderr).match(/.*orders-tunnel.*/g) }
  }
  t.strictSame(await verify(unit), { status: 0, faults: null })
  t.match((await verify(unit.replace("Restart=", "Restrat="))).faults, [/Restrat/])

  const dir = program.emptyFolder(t)
  for (const args of [["orders.internal"], ["revoke", "--refresh"]]) {
    t.has(await run(t, ["cert", ...args, "--dir", dir]), { status: 0 })
  }
  fs.writeFileSync(path.join(dir, "allow.json"), "[]")
  const [, line] = /^ExecStart=.*zeromq-tls (tunnel .*)/m.exec(unit.replaceAll("\\\n", " "))
  const args = line
    .replace(/[^\s/]+:\d+/g, "127.0.0.1:*")
    .replace("--plain-connect", "--plain-bind")
    .replace(" --log-format json", "")
    .split(/\s+/)
  const tunnel = await serveJson(t, args, { cwd: dir })
  const [, reload] = /^ExecReload=(.*)/m.exec(unit)
  await program.succeed(t, "sh", ["-c", reload], { env: { MAINPID: tunnel.child.pid } })
  await tunnel.logs({ event: "reloaded" })
  t.equal((await fetch(`${tunnel.endpoints.status}/healthz`)).status, 200)
  t.has(await tunnel.stop("SIGTERM"), { status: 0, stderr: "" })
})
