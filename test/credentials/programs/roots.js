// Takes the steps in its argument, and prints what node:tls and a socket without `ca` made of each
// server at every "compare". The package is not loaded before a step needs it.
const { once } = require("node:events")
const fs = require("node:fs")
const tls = require("node:tls")
const { isMainThread, parentPort, Worker, workerData } = require("node:worker_threads")

const { servers, steps } = workerData ?? JSON.parse(fs.readFileSync(process.argv[2], "utf8"))
const LOOPBACK = "127.0.0.1"
const results = []
/** One for each server, kept from one comparison to the next. */
const clients = {}

async function verdictOfNode({ cert, key }) {
  const server = tls.createServer({ cert, key }, (peer) => peer.on("error", () => {}))
  await once(server.listen(0, LOOPBACK), "listening")
  const client = tls.connect(server.address().port, LOOPBACK)
  const verdict = await once(client, "secureConnect").then(
    () => "accepted",
    ({ code }) => code,
  )
  client.destroy()
  server.close()
  return verdict
}

async function ourVerdict(name, { cert, key }) {
  const { Dealer, Router } = require("zeromq-tls")
  const server = new Router({ linger: 0, tls: { cert, key } })
  server.events.on("handshake:error:auth", () => {})
  await server.bind(`tcp://${LOOPBACK}:*`)
  const client = (clients[name] ??= new Dealer({ linger: 0, tls: {} }))
  const verdict = new Promise((resolve) => {
    client.events.on("handshake", ({ peer }) => peer && resolve("accepted"))
    client.events.on("handshake:error:auth", ({ error }) => resolve(error.code))
  })
  client.connect(server.lastEndpoint)
  await verdict
  client.disconnect(server.lastEndpoint)
  server.close()
  return verdict
}

const STEPS = {
  load: () => require("zeromq-tls"),
  env: (variables) => Object.assign(process.env, variables),
  set: (names) => tls.setDefaultCACertificates(names.map((name) => servers[name].ca)),
  setBundled: () => tls.setDefaultCACertificates(tls.rootCertificates),
  add: (name) => tls.setDefaultCACertificates([...tls.getCACertificates(), servers[name].ca]),
  async compare() {
    const result = { node: {}, ours: {} }
    for (const [name, server] of Object.entries(servers)) {
      result.ours[name] = await ourVerdict(name, server)
      result.node[name] = await verdictOfNode(server)
    }
    results.push(result)
  },
  async worker({ steps = [["compare"]], ...options } = {}) {
    const worker = new Worker(__filename, { ...options, workerData: { servers, steps } })
    const [[found]] = await Promise.all([once(worker, "message"), once(worker, "exit")])
    results.push(...found)
  },
}

async function main() {
  for (const [step, argument] of steps) await STEPS[step](argument)
  for (const client of Object.values(clients)) client.close()
  if (isMainThread) console.log(JSON.stringify(results))
  else parentPort.postMessage(results)
}

main()
