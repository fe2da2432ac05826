// A program for zeromq that uses every socket type. program.test.js compiles it as it stands,
// and again with the import changed and a `tls` option in `common`.
import * as zmq from "zeromq"
import {
  Context,
  Dealer,
  type Event,
  type EventOfType,
  type EventSubscriber,
  type EventType,
  type Message,
  type MessageLike,
  type Observer,
  Pair,
  Proxy,
  Publisher,
  Pull,
  Push,
  type Readable,
  Reply,
  Request,
  Router,
  type RouterConnectOptions,
  Socket,
  type SocketOptions,
  Stream,
  Subscriber,
  type Writable,
  XPublisher,
  XSubscriber,
} from "zeromq"

const common = { linger: 0 }
const context = new Context({ ioThreads: 1, blocky: false })

async function join(binder: Socket, connector: Socket): Promise<void> {
  await binder.bind("tcp://127.0.0.1:*")
  const address: string | null = binder.lastEndpoint
  if (address === null) throw new Error("not bound")
  connector.connect(address)
}

async function pass(from: Writable, to: Readable, message: MessageLike[]): Promise<string> {
  await from.send(message)
  const parts: Message[] = await to.receive()
  return parts.map((part: Buffer) => part.toString()).join("|")
}

function close(...sockets: Socket[]): void {
  for (const socket of sockets) if (!socket.closed) socket.close()
}

async function pair(): Promise<string> {
  const options: SocketOptions<Pair> = { ...common, context, sendTimeout: -1 }
  const [left, right] = [new Pair({ ...options }), new Pair({ ...options })]
  await join(left, right)
  const text = await pass(right, left, ["pair", 1, null, Buffer.from("b"), Uint8Array.of(99)])
  close(left, right)
  return text
}

async function brokered(): Promise<string> {
  const request = new Request({ ...common, routingId: "client", relaxed: true, correlate: true })
  const reply = new Reply({ ...common, receiveHighWaterMark: 10 })
  const proxy: Proxy<Router, Dealer> = new Proxy(
    new Router({ ...common, handover: true }),
    new Dealer({ ...common, probeRouter: false }),
  )
  proxy.frontEnd.mandatory = false
  await join(proxy.frontEnd, request)
  await join(proxy.backEnd, reply)
  const running: Promise<void> = proxy.run()
  const text = await pass(reply, request, [await pass(request, reply, ["ask"]), "answer"])
  proxy.terminate()
  await running
  close(request, reply)
  return text
}

async function routed(): Promise<string> {
  const [router, dealer] = [new Router(common), new Dealer(common)]
  const options: RouterConnectOptions = { routingId: "worker" }
  await dealer.bind("inproc://routed")
  router.connect("inproc://routed", options)
  const text = await pass(router, dealer, ["worker", "routed"])
  router.disconnect("inproc://routed")
  await dealer.unbind("inproc://routed")
  close(router, dealer)
  return text
}

async function pipeline(): Promise<string> {
  const [pull, push] = [new Pull({ ...common, conflate: false }), new Push(common)]
  await join(pull, push)
  await push.send("job")
  let text = ""
  for await (const [job] of pull) {
    text = job.toString("utf8")
    close(pull, push)
  }
  return text
}

async function published(): Promise<string> {
  const xpublisher = new XPublisher({ ...common, verbosity: "allSubs", manual: false })
  const subscriber = new Subscriber({ ...common, invertMatching: false })
  await join(xpublisher, subscriber)
  subscriber.subscribe("news", Buffer.from("weather"))
  await xpublisher.receive()
  const text = await pass(xpublisher, subscriber, ["news", "today"])
  subscriber.unsubscribe()

  const publisher = new Publisher({ ...common, noDrop: true })
  const xsubscriber = new XSubscriber(common)
  await join(publisher, xsubscriber)
  await xsubscriber.send(Buffer.from([1]))
  await publisher.send(["to", "whoever listens"])
  close(xpublisher, subscriber, publisher, xsubscriber)
  return text
}

async function observed(): Promise<string> {
  const pull = new Pull(common)
  const events: Observer = pull.events
  await pull.bind("tcp://127.0.0.1:*")
  const first: Event = await events.receive()
  pull.close()
  const types: EventType[] = [first.type]
  for await (const event of events) types.push(event.type)
  return types.join("|")
}

export function listen(events: EventSubscriber, log: (...values: unknown[]) => void): void {
  const retried = (event: EventOfType<"connect:retry">) => log(event.address, event.interval + 1)
  events.on("connect:retry", retried).off("connect:retry", retried)
  events.on("handshake", ({ address }) => log(address.length))
  events.on("bind:error", ({ error }) => log(error.code.length, error.errno + 1))
  events.on("handshake:error:auth", ({ error }) => log(error.message, error.status + 1))
  events.on("handshake:error:protocol", ({ error }) => log(error.code.length))
  events.on("handshake:error:other", ({ error }) => log(error.code.length, error.errno + 1))
}

export class Worker extends Dealer {
  jobs(): [number, boolean, string | null] {
    return [this.getInt32Option(23), this.readable && this.writable, this.routingId]
  }
}

export class ByNumber extends Socket {
  constructor(options?: SocketOptions<ByNumber>) {
    super(5, options)
  }

  get name(): string | null {
    return this.getStringOption(5)
  }
}

export const addressOf = (event: Event): string =>
  event.type === "end" || event.type === "unknown" ? "" : event.address

export function next<E extends EventType>(socket: Socket, type: E): Promise<EventOfType<E>> {
  return new Promise((resolve) => socket.events.on<E>(type, resolve))
}

export function open<S extends Socket>(
  Type: new (options?: SocketOptions<S>) => S,
  options: SocketOptions<S>,
): S {
  return new Type(options)
}

export const isDealer = (socket: Socket): boolean => socket.type === 5

export function standIn(frontEnd: Router, backEnd: Dealer): Proxy<Router, Dealer> {
  return { frontEnd, backEnd, async run() {}, pause() {}, resume() {}, terminate() {} }
}

export function quiet(events: Observer): Observer {
  return {
    closed: false,
    close() {},
    receive: () => Promise.resolve({ type: "end" }),
    on: () => events,
    off: () => events,
    [Symbol.asyncIterator]: () => events[Symbol.asyncIterator](),
  }
}

/** Never called, since it is refused here. */
export async function raw(): Promise<Socket> {
  const stream = new Stream({ notify: false })
  stream.connect("tcp://127.0.0.1:80", { routingId: "web" })
  const [id, bytes]: [Message, Message] = await stream.receive()
  await stream.send([id, bytes])
  return stream
}

export const facts: [string, boolean | undefined, string, number, zmq.Context] = [
  zmq.version,
  zmq.capability.curve,
  zmq.curveKeyPair().publicKey,
  context.maxSocketsLimit,
  zmq.context,
]

/** Never called: each line must be an error with either package. */
export async function mistakes(pull: Pull, push: Push, publisher: Publisher): Promise<void> {
  // @ts-expect-error a Pull cannot send
  await pull.send("x")
  // @ts-expect-error a Push cannot receive
  await push.receive()
  // @ts-expect-error a Publisher has no receive timeout
  publisher.receiveTimeout = 1
  // @ts-expect-error an object is no message
  await push.send({})
  // @ts-expect-error read-only
  push.lastEndpoint = "x"
  // @ts-expect-error read-only, so not an option
  new Push({ closed: true })
  // @ts-expect-error an option of another type
  new Dealer({ mandatory: true })
  // @ts-expect-error a misspelt option
  new Reply({ lingre: 0 })
  // @ts-expect-error not a verbosity
  new XPublisher({ verbosity: "loud" })
  // @ts-expect-error not an event
  pull.events.on("message", () => {})
}

async function main(): Promise<void> {
  for (const step of [pair, brokered, routed, pipeline, published, observed]) {
    console.log(await step())
  }
}

void main()
