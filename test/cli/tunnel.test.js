const { randomBytes, createPrivateKey } = require("node:crypto")
const t = require("tap")
const plain = require("zeromq")
const secure = require("../../dist/index.js")
const { ANY_PORT, credentials, listen, open, refused, run, serve } = require("./command.js")

const { server, client, caFile, save } = credentials(t)
const MESSAGE = [Buffer.from("topic"), Buffer.alloc(0), randomBytes(100_000)]

/** A tunnel that listens on both sides, and a plain program's socket connected to it. */
async function listeningTunnel(t, type, Type, flags, options) {
  const args = ["tunnel", type, "--plain-bind", ANY_PORT, "--tls-bind", ANY_PORT, ...flags]
  const tunnel = await serve(t, args, options)
  const program = open(t, Type)
  program.connect(tunnel.endpoints.plain)
  const dial = (Type, tls) => {
    const socket = open(t, Type, { tls })
    socket.connect(tunnel.endpoints.TLS)
    return socket
  }
  return { ...tunnel, program, dial }
}

t.test("a plain server answers a zeromq-tls client, and SIGINT stops the tunnel", async (t) => {
  const { program, dial, stop } = await listeningTunnel(t, "rep", plain.Reply, server.flags)
  const request = dial(secure.Request, client.tls)
  await request.send(MESSAGE)
  t.strictSame(await program.receive(), MESSAGE)
  await program.send(["", "answer"])
  t.strictSame((await request.receive()).map(String), ["", "answer"])

  const result = await stop("SIGINT")
  t.has(result, { status: 0, stderr: "" })
  t.match(result.stdout, `handshake with "CN=alice" ${client.pin}\nstopped\n`)
})

t.test("a plain sender reaches a zeromq-tls server, and SIGTERM stops the tunnel", async (t) => {
  const pull = await listen(t, secure.Pull, { tls: server.tls })
  const push = await listen(t, plain.Push)
  const ends = ["--plain-connect", push.lastEndpoint, "--tls-connect", pull.lastEndpoint]
  const { stop } = await serve(t, ["tunnel", "PUSH", ...ends, ...client.flags])
  await push.send(MESSAGE)
  const { parts, peer } = await pull.receiveFrom()
  t.strictSame(parts, MESSAGE)
  t.equal(peer.pin, client.pin)
  t.has(await stop("SIGTERM"), { status: 0, stderr: "" })
})

t.test("a plain subscriber's topic reaches a zeromq-tls publisher", async (t) => {
  const { program, dial } = await listeningTunnel(t, "sub", plain.Subscriber, server.flags)
  program.subscribe("top")
  const publisher = dial(secure.XPublisher, client.tls)
  t.equal(String(await publisher.receive()), "\x01top")
  await publisher.send(MESSAGE)
  t.strictSame(await program.receive(), MESSAGE)
})

t.test("a refused client is logged once, and others are still served", async (t) => {
  // The authority comes from the environment, and must apply although there are flags.
  const env = { ZEROMQ_TLS_CA: caFile }
  const { program, dial, stop } = await listeningTunnel(t, "pull", plain.Pull, server.own, { env })
  for (let attempt = 0; attempt < 2; attempt++) {
    const stranger = dial(secure.Push, { caFile })
    await stranger.send("from a stranger")
    await t.rejects(stranger.ready(), { code: "ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED" })
  }
  await dial(secure.Push, client.tls).send("from alice")
  t.equal(String(await program.receive()), "from alice")
  t.match((await stop("SIGTERM")).stderr, /^zeromq-tls: handshake failed: .*no certificate.*\n$/)
})

t.test("a pre-shared key, a pin and an encrypted key come from flags", async (t) => {
  const psk = { identity: "alice", key: randomBytes(32) }
  const encoding = { type: "pkcs8", format: "pem", cipher: "aes-128-cbc", passphrase: "sésame" }
  const locked = save("locked.pem", createPrivateKey(server.tls.key).export(encoding))
  const passphrase = ["--passphrase-file", save("passphrase", "sésame\r\n")]
  for (const [flags, tls] of [
    [["--psk-identity", "alice", "--psk-file", save("psk", psk.key)], { psk }],
    [[...server.own.with(3, locked), ...passphrase, "--pin", client.pin], client.tls],
  ]) {
    const { program, dial } = await listeningTunnel(t, "pull", plain.Pull, flags)
    await dial(secure.Push, tls).send(MESSAGE)
    t.strictSame(await program.receive(), MESSAGE)
  }
})

t.test("a plain side beyond loopback gets a warning before anything is opened", async (t) => {
  // The TLS side's port is taken, so this tunnel never comes to open its plain side.
  const { lastEndpoint } = await listen(t, plain.Pull)
  const ends = ["--plain-bind", "tcp://*:*", "--tls-bind", lastEndpoint]
  const { status, stdout, stderr } = await run(t, ["tunnel", "pull", ...ends, ...server.flags])
  t.strictSame({ status, stdout }, { status: 1, stdout: "" })
  const [warning, failure] = stderr.split("\n")
  t.match(warning, 'warning: the plain side "tcp://*:*" is open beyond loopback')
  t.equal(failure, `zeromq-tls: cannot bind "${lastEndpoint}": Address already in use`)
})

const ends = ["--plain-bind", ANY_PORT, "--tls-bind", ANY_PORT]
for (const [args, status, text] of [
  [ends, 2, "TYPE is missing"],
  [["pair", ...ends], 2, 'unknown TYPE "pair"'],
  [["rep", ...ends.slice(0, 2)], 2, "--tls-bind or --tls-connect is missing"],
  [["rep", ...ends.with(1, "5555")], 2, 'cannot bind "5555"'],
  [["rep", ...ends, "--role", "boss"], 2, '"boss"'],
  [["rep", ...ends, "--psk-identity", "alice"], 2, "--psk-file"],
  [["rep", ...ends], 1, "needs --cert and --key"],
  [["rep", ...ends, ...server.own.with(3, "absent/tls.key")], 1, '--key "absent/tls.key"'],
  [["rep", ...ends, "--passphrase-file", "absent"], 1, 'cannot read "absent"'],
]) {
  t.test(`wrong input: ${text}`, async (t) => {
    refused(t, await run(t, ["tunnel", ...args]), status, text)
  })
}
