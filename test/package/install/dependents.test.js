// Packages from npm that were written for zeromq, with their source unchanged.
const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const {
  credentialsIn,
  onEachNode,
  REGISTER,
  WHOSE,
  writeFiles,
} = require("../../support/application.js")
const { emptyFolder, run, start, succeed } = require("../../support/program.js")
const { tapWire } = require("../../support/sockets.js")
const { checkout } = require("./user.js")

const DASH = { "@dashevo/dashd-zmq": "1.2.1" }
const ZERORPC = { zerorpc: "0.9.8" }
const SECRET = "nobody else may read this"

// Each server prints its endpoint. Each client is given a port, and prints what it was told.
const PROGRAMS = {
  "zerorpc-server.js": `
    const server = new (require("zerorpc").Server)({
      repeat: function (words, reply) {
        reply(null, words, true)
        reply(null, words, false)
      },
    })
    server.bind("tcp://127.0.0.1:*")
    console.log(server._socket._zmqSocket.last_endpoint)`,
  "zerorpc-client.js": `
    const client = new (require("zerorpc").Client)({ timeout: 600, heartbeatInterval: 600000 })
    client.connect("tcp://127.0.0.1:" + process.argv[2])
    client.invoke("repeat", "${SECRET}", (error, words, more) => {
      if (error) throw error
      if (more) console.log(words)
      else process.exit()
    })`,
  "dash-server.mjs": `
    import { XPublisher } from "zeromq"
    const node = new XPublisher()
    await node.bind("tcp://127.0.0.1:*")
    console.log(node.lastEndpoint)
    for await (const [change] of node) if (change[0]) await node.send(["rawtx", "${SECRET}"])`,
  "dash-client.mjs": `
    import Client from "@dashevo/dashd-zmq"
    const client = new Client({ host: "127.0.0.1", port: process.argv[2] })
    await client.connect()
    client.subscribe("rawtx", (hex) => {
      console.log(Buffer.from(hex, "hex").toString())
      process.exit()
    })`,
  // Over plain zeromq, dashd-zmq may miss the `connect` event that it waits for.
  "subscriber.mjs": `
    import { Subscriber } from "zeromq"
    const client = new Subscriber()
    client.connect("tcp://127.0.0.1:" + process.argv[2])
    client.subscribe("rawtx")
    await client.receive()`,
}

const DASH_PAIR = ["dash-server.mjs", "dash-client.mjs"]
const ZERORPC_PAIR = ["zerorpc-server.js", "zerorpc-client.js"]

const folder = emptyFolder(t)
const env = credentialsIn(folder)
let tarball

/** Without scripts, since version 4 of zeromq compiles on no Node that we run on. */
async function project(t, manifest) {
  const cwd = emptyFolder(t)
  writeFiles(cwd, { "package.json": manifest, ...PROGRAMS })
  await succeed(t, "npm", ["install", "--no-audit", "--prefer-offline", "--ignore-scripts"], {
    cwd,
  })
  return cwd
}

/** Runs both programs with a tap between them. Gives the client's output and all that passed. */
async function converse(t, cwd, [node, ...flags], [serving, asking]) {
  const server = start(t, node, [...flags, serving], { cwd, env })
  const [lastEndpoint] = await server.prints(/tcp:\S+(?=\n)/)
  const wire = await tapWire(t, { lastEndpoint })
  const args = [...flags, asking, wire.lastEndpoint.split(":").pop()]
  const { stdout } = await succeed(t, node, args, { cwd, env })
  await server.stop()
  return { stdout, wire: Buffer.concat([wire.up(), wire.down()]).toString("latin1") }
}

function checkSecrecy(t, { stdout, wire }, output, words) {
  t.equal(stdout, output)
  t.ok(wire.length > 1000, "a handshake passed the tap")
  for (const word of [SECRET, ...words]) t.notOk(wire.includes(word), `the tap misses "${word}"`)
}

t.before(async () => {
  const args = ["pack", "--json", "--pack-destination", folder]
  const [{ filename }] = JSON.parse((await succeed(t, "npm", args, { cwd: checkout })).stdout)
  tarball = `file:${path.join(folder, filename)}`
})

t.test("under register", async (t) => {
  const dependencies = { "zeromq-tls": tarball, zeromq: "6.8.0", ...DASH, ...ZERORPC }
  const cwd = await project(t, { dependencies })
  const nested = path.join(cwd, "node_modules/zerorpc/node_modules/zeromq/package.json")
  t.match(JSON.parse(fs.readFileSync(nested)).version, /^4\./, "zerorpc has a copy of its own")

  await t.test("without it, the tap reads everything", async (t) => {
    const { wire } = await converse(
      t,
      cwd,
      [process.execPath],
      ["dash-server.mjs", "subscriber.mjs"],
    )
    for (const word of [SECRET, "rawtx"]) t.ok(wire.includes(word), word)
  })

  await onEachNode(t, (t, node) => {
    t.test("dashd-zmq, on version 6's API, speaks TLS", async (t) => {
      const result = await converse(t, cwd, [node, ...REGISTER], DASH_PAIR)
      checkSecrecy(t, result, `${SECRET}\n`, ["rawtx"])
    })

    t.test("zerorpc, on version 5's API, speaks TLS", async (t) => {
      const result = await converse(t, cwd, [node, ...REGISTER], ZERORPC_PAIR)
      checkSecrecy(t, result, `${SECRET}\n${SECRET}\n`, ["repeat", "message_id"])
    })
  })
})

t.test("the obvious override is an error, and the form that it gives works", async (t) => {
  const broken = await project(t, { dependencies: DASH, overrides: { zeromq: tarball } })
  const { status, stderr } = await run(t, process.execPath, ["dash-client.mjs"], { cwd: broken })
  t.equal(status, 1)
  t.match(stderr, "ERR_ZMTLS_SELF_IMPORT")

  const [advice] = /"overrides": \{ "zeromq": \{.*?\} \}(?=, where TARBALL)/.exec(stderr)
  const { overrides } = JSON.parse(`{${advice.replace("TARBALL", JSON.stringify(tarball))}}`)
  const cwd = await project(t, { dependencies: DASH, overrides })
  const result = await converse(t, cwd, [process.execPath], DASH_PAIR)
  checkSecrecy(t, result, `${SECRET}\n`, ["rawtx"])
  const plain = await succeed(t, process.execPath, ["-p", `${WHOSE}(require("zeromq/plain"))`], {
    cwd,
  })
  t.equal(plain.stdout, "plain\n")

  t.match(stderr, "also lists zeromq as a dependency, make that TARBALL too")
  const direct = await project(t, { dependencies: { ...DASH, zeromq: tarball }, overrides })
  checkSecrecy(t, await converse(t, direct, [process.execPath], DASH_PAIR), `${SECRET}\n`, [
    "rawtx",
  ])
})
