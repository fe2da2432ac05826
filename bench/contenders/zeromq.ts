// zeromq-tls, plain zeromq and CURVE run the very same loops. Only the import and the keys differ.
import * as stock from "zeromq"
import type { TlsOptions } from "zeromq-tls"
import type { Ends, Hop, Publisher, Setup } from "./ends"
import { library } from "../libraries"
import type { Checker, Next, Parts } from "../messages"
import { withRules } from "./rules"

const ANY_PORT = "tcp://127.0.0.1:*"
// The default of 1,023 is too few for the rows with many peers.
stock.context.maxSockets = 8192

interface Options {
  tls?: TlsOptions
  curveServer?: boolean
  curveServerKey?: string
  curvePublicKey?: string
  curveSecretKey?: string
  sendHighWaterMark?: number
  sendTimeout?: number
  verbosity?: "allSubs"
}

// What the two libraries have in common, as far as it is used here.
type Socket = Pick<stock.Socket, "bind" | "connect" | "close" | "lastEndpoint">
type Writer = Socket & Pick<stock.Writable, "send">
type Reader = Socket & AsyncIterable<Parts> & Pick<stock.Readable, "receive">
export type Subscriber = Reader & Pick<stock.Subscriber, "subscribe">
type SocketClass<S> = new (options: Options) => S

interface Library {
  Push: SocketClass<Writer>
  Pull: SocketClass<Reader>
  Request: SocketClass<Reader & Writer>
  Reply: SocketClass<Reader & Writer>
  XPublisher: SocketClass<Reader & Writer>
  Subscriber: SocketClass<Subscriber>
}

export interface Broker {
  ends: Hop
  stop(): void
}

export interface ZeromqEnds extends Ends {
  zmq: Library
  /** Binds, or connects to the back end of a hop. */
  serve<S extends Socket>(
    Type: SocketClass<S>,
    options: Options,
    hop?: Hop,
  ): Promise<{ socket: S; address: string }>
  dial<S extends Socket>(Type: SocketClass<S>, address: string): S
  close(socket: Socket): void
  /** With `mayDrop` it keeps the default high-water mark. */
  publisher(options?: { mayDrop: boolean }): Promise<Publisher>
  hop(oneWay: boolean): Promise<Broker>
}

interface Flavour {
  zmq: Library
  server?: Options
  client?: Options
}

function flavourOf(setup: Setup, chunkSize?: number): Flavour {
  const { contender, keys, rules, ecdhCurve } = setup
  if (contender === "plain") return { zmq: stock }
  if (contender === "curve") {
    const { server, client } = keys.curve
    return {
      zmq: stock,
      server: { curveServer: true, curveSecretKey: server.secretKey },
      client: {
        curveServerKey: server.publicKey,
        curvePublicKey: client.publicKey,
        curveSecretKey: client.secretKey,
      },
    }
  }
  // Always set, so that the environment of the caller cannot change what a contender is.
  process.env.ZEROMQ_TLS_CARRIER = contender === "libzmq" ? "libzmq" : "auto"
  if (rules) {
    const { server, client } = withRules(setup, rules)
    return { zmq: library("zeromq-tls"), server: { tls: server }, client: { tls: client } }
  }
  const chunks = chunkSize ? { chunkSize } : {}
  return {
    zmq: library("zeromq-tls"),
    server: { tls: { cert: keys.cert, key: keys.key, role: "server", ecdhCurve, ...chunks } },
    client: { tls: { ca: keys.cert, ecdhCurve, ...chunks } },
  }
}

const bare = (parts: Parts): Buffer | Parts => (parts.length === 1 ? parts[0] : parts)

async function sendAll(socket: Writer, next: Next, count: number): Promise<void> {
  for (let i = 0; i < count; i++) await socket.send(bare(next()))
}

async function receiveAll(socket: Reader, checker: Checker): Promise<void> {
  for await (const parts of socket) checker.check(parts)
}

async function echoAll(socket: Reader & Writer): Promise<void> {
  for await (const parts of socket) await socket.send(bare(parts))
}

async function bindAnyPort(socket: Pick<Socket, "bind" | "lastEndpoint">): Promise<string> {
  await socket.bind(ANY_PORT)
  if (!socket.lastEndpoint) throw new Error("a bound socket has no lastEndpoint")
  return socket.lastEndpoint
}

export function create(setup: Setup, chunkSize?: number): ZeromqEnds {
  const { zmq, server, client } = flavourOf(setup, chunkSize)
  /** zeromq closes a socket that is collected. */
  const open = new Set<Socket>()

  const serve: ZeromqEnds["serve"] = async (Type, options, hop) => {
    const socket = new Type({ ...server, ...options })
    open.add(socket)
    if (hop) socket.connect(hop.back)
    return { socket, address: hop?.front ?? (await bindAnyPort(socket)) }
  }

  const dial: ZeromqEnds["dial"] = (Type, address) => {
    const socket = new Type({ ...client })
    open.add(socket)
    socket.connect(address)
    return socket
  }

  function close(socket: Socket): void {
    open.delete(socket)
    socket.close()
  }

  return {
    zmq,
    serve,
    dial,
    close,
    async sink(checker, hop) {
      const { socket, address } = await serve(zmq.Pull, {}, hop)
      void receiveAll(socket, checker)
      return address
    },
    source(address) {
      const socket = dial(zmq.Push, address)
      return (next, count) => sendAll(socket, next, count)
    },
    async echo(hop) {
      const { socket, address } = await serve(zmq.Reply, {}, hop)
      void echoAll(socket)
      return address
    },
    requester(address) {
      const socket = dial(zmq.Request, address)
      return {
        async ask(parts) {
          await socket.send(bare(parts))
          return socket.receive()
        },
        close: () => close(socket),
      }
    },
    /** Without a high-water mark nothing is dropped. The size of a batch bounds the queues. */
    async publisher({ mayDrop } = { mayDrop: false }) {
      const options: Options = {
        verbosity: "allSubs",
        ...(mayDrop ? {} : { sendHighWaterMark: 0 }),
      }
      const { socket, address } = await serve(zmq.XPublisher, options)
      return {
        address,
        send: (next, count) => sendAll(socket, next, count),
        async subscribed(count) {
          for (let i = 0; i < count; i++) await socket.receive()
        },
      }
    },
    subscriber(address, checker) {
      const socket = dial(zmq.Subscriber, address)
      socket.subscribe()
      void receiveAll(socket, checker)
    },
    async hop(oneWay) {
      // zeromq-tls needs the way back in every pattern, and plain zeromq does not.
      const [Front, Back] =
        oneWay && zmq === stock ? [stock.Pull, stock.Push] : [stock.Router, stock.Dealer]
      const broker =
        setup.contender === "relay"
          ? new (library("zeromq-tls").Relay)()
          : new stock.Proxy(new Front(), new Back())
      const front = await bindAnyPort(broker.frontEnd)
      const back = await bindAnyPort(broker.backEnd)
      void broker.run()
      return { ends: { front, back }, stop: () => broker.terminate() }
    },
  }
}
