const { CONNECTED, compare } = require("./compare.js")

const OVER = { over: CONNECTED }

/**
 * Notes events up to one of type `last`. Whether a connect is delayed is up to the kernel, and
 * zeromq has no "peer:gone".
 */
async function noteUpTo(z, last, label, events) {
  for await (const { type, address, error } of events) {
    if (type === "connect:delay" || type === "peer:gone") continue
    z.note(label, [type, z.name(address), error && z.describe(error)])
    if (type === last) return
  }
}

compare(
  "both ends of a connection tell its story in the same order",
  async (z) => {
    const [pull, push] = [z.open("Pull"), z.open("Push")]
    const [bound, connected] = [pull.events, push.events]
    push.connect(await z.bind(pull))
    await noteUpTo(z, "handshake", "bound", bound)
    await noteUpTo(z, "handshake", "connected", connected)
    push.close()
    await noteUpTo(z, undefined, "connected", connected)
    await noteUpTo(z, "disconnect", "bound", bound)
    pull.close()
    await noteUpTo(z, undefined, "bound", bound)
    z.note("closed", [bound.closed, connected.closed])
  },
  OVER,
)

compare(
  "a connecting socket reports the loss of its peer, and retries",
  async (z) => {
    const [pull, push] = [z.open("Pull"), z.open("Push")]
    const { events } = push
    push.connect(await z.bind(pull))
    await noteUpTo(z, "handshake", "push", events)
    pull.close()
    await noteUpTo(z, "connect:retry", "push", events)
  },
  OVER,
)

compare(
  "retries follow reconnectInterval",
  async (z) => {
    const push = z.open("Push", { reconnectInterval: 1 })
    const retry = z.event(push, "connect:retry")
    push.connect(await z.vacant())
    const event = await retry
    z.note("retry", [Object.keys(event), z.name(event.address), event.interval < 100])
  },
  { ...OVER, shows: "reconnectInterval" },
)

compare(
  "a failed bind is an event too",
  async (z) => {
    const address = await z.bind(z.open("Pull"))
    const second = z.open("Pull")
    const { events } = second
    await z.attempt("bind", () => second.bind(address))
    for await (const { type, error } of events) {
      if (type === "bind:error") return z.note(type, z.describe(error))
    }
  },
  { over: ["tcp"] },
)

compare(
  "listeners are added and removed by type",
  async (z) => {
    const pull = z.open("Pull")
    const { events } = pull
    const heard = []
    const [first, second] = ["first", "second"].map((who) => (event) => heard.push([who, event]))
    events.on("bind", first).on("bind", second).on("accept", first)
    for (let i = 0; i < 2; i++) {
      const bound = z.event(pull, "bind")
      await z.bind(pull)
      await bound
      events.off("bind", first)
    }
    for (const [who, event] of heard) z.note(who, { ...event, address: z.name(event.address) })
    await z.attempt("receive in emitter mode", () => events.receive())
  },
  OVER,
)

compare(
  "an observer is one object, and ends with its socket",
  async (z) => {
    const pull = z.open("Pull")
    const { events } = pull
    z.note("observer", [events === pull.events, events instanceof z.zmq.Observer, events.closed])
    const first = events.receive()
    await z.attempt("a second receive", () => events.receive())
    pull.close()
    await z.attempt("first", () => first)
    z.note("closed", events.closed)
    await z.attempt("afterwards", () => events.receive())
  },
  { over: ["inproc"] },
)

compare(
  "an Observer can be made for a socket",
  async (z) => {
    await z.attempt("no socket", () => new z.zmq.Observer())
    const pull = z.open("Pull")
    const observer = new z.zmq.Observer(pull)
    await z.bind(pull)
    await noteUpTo(z, "bind", "observer", observer)
    pull.close()
    await noteUpTo(z, undefined, "observer", observer)
  },
  OVER,
)
