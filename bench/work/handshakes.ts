// Full handshakes, with the server's chain and name verified. To compare like with like, the
// session layer runs over node:net here. Each connection has one greeting echoed, and closes.
import { once } from "node:events"
import net from "node:net"
import type { Setup } from "../contenders/ends"
import { loadNodeTls } from "../contenders/load"
import { HOST, listen } from "../contenders/loopback"
import { withRules } from "../contenders/rules"
import { library } from "../libraries"
import type { Sample, Timing } from "../results"
import type { Stage } from "../stage"
import { type Batch, now, timeBatches } from "../timing"

const GREETING = Buffer.from("hello")
/** Enough connections at once to keep both processes busy. */
const LANES = 4

interface Greeter {
  listen: () => Promise<string>
  /** Gives what came back. */
  greet: (port: string) => Promise<Buffer>
}

interface End {
  listen(): Promise<string>
  connect(port: string, count: number): Promise<Batch>
}

function withNodeTls(setup: Setup): Greeter {
  const { serve, dial } = loadNodeTls(setup)
  return {
    listen: () => serve((socket) => socket.once("data", (bytes: Buffer) => socket.end(bytes))),
    async greet(port) {
      const socket = dial(port)
      const answer: Buffer[] = []
      socket.on("data", (bytes: Buffer) => answer.push(bytes)).write(GREETING)
      await once(socket, "close")
      return Buffer.concat(answer)
    },
  }
}

function withSession(setup: Setup): Greeter {
  const { keys, rules, ecdhCurve } = setup
  const mutual = rules && withRules(setup, rules)
  const { TlsContext } = library("zeromq-tls/session")
  const serving = new TlsContext(mutual?.server ?? { cert: keys.cert, key: keys.key, ecdhCurve })
  const dialing = new TlsContext(mutual?.client ?? { ca: keys.cert, ecdhCurve })

  function answer(socket: net.Socket): void {
    const session = serving.accept()
    socket.on("data", (bytes: Buffer) => {
      if (socket.writableEnded) return
      const plain = session.decrypt(bytes)
      if (plain.length > 0) socket.end(Buffer.concat([session.encrypt(plain), session.close()]))
      else socket.write(session.drain())
    })
  }

  return {
    listen: () => listen(net.createServer({ noDelay: true }, answer)),
    async greet(port) {
      const session = dialing.connect({ servername: HOST })
      const socket = net.connect({ host: HOST, port: Number(port), noDelay: true })
      const answer: Buffer[] = []
      let greeted = false
      socket.write(session.drain())
      socket.on("data", (bytes: Buffer) => {
        answer.push(session.decrypt(bytes))
        if (session.state === "closed") return void socket.end(session.close())
        if (greeted || session.state !== "open") return
        greeted = true
        socket.write(session.encrypt(GREETING))
      })
      await once(socket, "close")
      return Buffer.concat(answer)
    },
  }
}

export function end(setup: Setup): End {
  const greeter = (setup.contender === "node-tls" ? withNodeTls : withSession)(setup)
  return {
    listen: greeter.listen,
    async connect(port, count) {
      const start = now()
      let left = count
      const lane = async (): Promise<void> => {
        while (left-- > 0) {
          const answer = await greeter.greet(port)
          if (!GREETING.equals(answer)) throw new Error("the greeting did not come back")
        }
      }
      await Promise.all(Array.from({ length: LANES }, lane))
      return { seconds: now() - start, operations: count }
    },
  }
}

export async function handshakes(stage: Stage, timing: Timing): Promise<Sample> {
  const [server, client] = await Promise.all([
    stage.start(__filename, end, {}),
    stage.start(__filename, end, {}),
  ])
  const port = await server("listen")
  return timeBatches(stage, timing, (count) => client("connect", port, count))
}
