// The relay between stock sockets. It never looks at a payload, so these need no TLS.
const t = require("tap")
const zeromq = require("zeromq")
const { Relay } = require("../../dist/index.js")
const { open, text } = require("../support/sockets.js")
const { fieldsOf, frameOf, newId } = require("./scripted-peer.js")

const payload = Buffer.from("opaque")
const opening = (session, seen) => frameOf({ kind: "open", session, seen, payload })
const data = (session) => frameOf({ kind: "data", session, counter: 7, seen: 9, payload })
const reset = (session, counter) => frameOf({ kind: "reset", session, counter })

async function startRelay(t) {
  const relay = new Relay()
  t.teardown(() => relay.terminate())
  await relay.frontEnd.bind("tcp://127.0.0.1:*")
  await relay.backEnd.bind("tcp://127.0.0.1:*")
  const connect = ({ lastEndpoint }) => {
    const dealer = open(t, zeromq.Dealer)
    dealer.connect(lastEndpoint)
    return dealer
  }
  const server = async (tag) => {
    const dealer = connect(relay.backEnd)
    const session = tag.toString(16).padStart(8, "0") + newId().slice(8)
    await dealer.send(["", frameOf({ kind: "announce", session })])
    await drained(dealer)
    return dealer
  }
  return { client: () => connect(relay.frontEnd), server }
}

/** Resolves when the relay has handled all that `dealer` sent. Throws if something else came. */
async function drained(dealer) {
  const session = newId()
  await dealer.send(["", data(session)])
  const [, frame] = await dealer.receive()
  if (!frame.equals(reset(session, 0))) throw new Error(`a ${fieldsOf(frame).kind} frame came`)
}

t.test("a relay picks the server that is asked for, or any, or says it has none", async (t) => {
  const relay = await startRelay(t)
  const client = relay.client()
  const early = newId()
  await client.send(["", opening(early, 0)])
  t.strictSame((await client.receive())[1], reset(early, 2))

  const servers = { 1: await relay.server(1) }
  for (const tag of [0, 2, 2, 2, 1]) {
    if (tag === 2) servers[2] ??= await relay.server(2)
    const frame = opening(newId(), tag)
    await client.send(["", frame])
    t.strictSame((await servers[tag || 1].receive()).at(-1), frame)
  }
})

t.test("a relay passes a session's frames unchanged, between its two ends alone", async (t) => {
  const relay = await startRelay(t)
  const [server, otherServer] = [await relay.server(1), await relay.server(2)]
  const [client, otherClient] = [relay.client(), relay.client()]
  const session = newId()
  const envelopes = new Set()
  for (const frame of [opening(session, 1), data(session), frameOf({ kind: "probe", session })]) {
    await client.send(["hop", "", frame])
    const parts = await server.receive()
    t.strictSame(parts.pop(), frame)
    t.ok(parts.length > 1 && parts[0].length > 0, "an envelope")
    envelopes.add(Buffer.concat(parts).toString("hex"))

    await server.send([...parts, data(session)])
    const answer = await client.receive()
    t.strictSame([answer.pop(), text(answer)], [data(session), ["hop", ""]])
  }
  t.equal(envelopes.size, 1)
  await t.resolves(Promise.all([drained(otherServer), drained(otherClient)]))
})

t.test("a relay passes on no junk, no announce, and nothing from another path", async (t) => {
  const relay = await startRelay(t)
  const [server, otherServer] = [await relay.server(1), await relay.server(2)]
  const [client, otherClient] = [relay.client(), relay.client()]
  const session = newId()
  await client.send(["", opening(session, 1)])
  const envelope = (await server.receive()).slice(0, -1)

  const otherVersion = data(session).fill(2, 0, 1)
  const unfit = [otherVersion, frameOf({ kind: "probe", session, payload })]
  for (const frame of [...unfit, frameOf({ kind: "announce", session })]) {
    await client.send(["", frame])
    await server.send([...envelope, frame])
  }
  for (const [dealer, ...path] of [
    [otherClient, ""],
    [client, "hop", ""],
    [otherServer, ...envelope],
  ]) {
    await dealer.send([...path, reset(session, 0)])
    await dealer.send([...path, data(session)])
    t.strictSame((await dealer.receive()).at(-1), reset(session, 0))
  }
  for (const dealer of [client, server, client]) await t.resolves(drained(dealer))

  await client.send(["", data(session)])
  t.strictSame((await server.receive()).at(-1), data(session), "the session lives")
})
