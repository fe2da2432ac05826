// One process of a trial: an ordinary ZeroMQ program, which runs on either package.
import { on } from "node:events"
import fs from "node:fs"
import * as stock from "zeromq"
import { library } from "../libraries"
import { BEACON, type Order, type Part, type Report, type Script, type SocketPlan } from "./script"

/** What the two packages have in common, as far as it is used here. */
interface Socket
  extends
    AsyncIterable<Buffer[]>,
    Pick<stock.Dealer, "bind" | "connect" | "lastEndpoint" | "send"> {
  events: { on(type: "handshake" | "disconnect", listener: () => void): unknown }
  subscribe?(): void
  stats?: { resumes: number }
}

const ANY_PORT = "tcp://127.0.0.1:*"
const script = JSON.parse(process.env.BUSY_SCRIPT ?? "") as Script
const sockets: Socket[] = []
const orders = on(process, "message") as AsyncIterable<[Order]>

/** An orderly exit can wait for ever on a socket, and an orphan has nothing worth keeping. */
const die = (): void => void process.kill(process.pid, "SIGKILL")

/** Synchronous, because the event loop of a busy program may not turn for a long time. */
function report(event: Report["event"], detail = ""): void {
  const resumes = sockets.reduce((sum, { stats }) => sum + (stats?.resumes ?? 0), 0)
  fs.writeSync(1, `${JSON.stringify({ event, detail, resumes } satisfies Report)}\n`)
}

/** Blocks the event loop until the trial writes a byte, or dies. It takes no processor time. */
function job(name: string): void {
  if (!script.busy || name.startsWith(BEACON)) return
  report("job", name)
  if (fs.readSync(0, Buffer.alloc(1)) === 0) die()
}

function take(parts: Buffer[]): void {
  const name = String(parts.at(-1)).trimEnd()
  report("got", name)
  job(name)
}

async function source(output: Socket): Promise<void> {
  for await (const [{ names, size }] of orders) {
    for (const name of names) {
      job(name)
      await output.send(name.padEnd(size))
    }
  }
}

async function sink(input: Socket): Promise<void> {
  for await (const parts of input) take(parts)
}

async function worker(input: Socket, output: Socket): Promise<void> {
  for await (const parts of input) {
    take(parts)
    await output.send(parts)
  }
}

/** Gives each request to the worker that has been free for longest. */
async function broker(front: Socket, back: Socket): Promise<void> {
  const requests: Buffer[][] = []
  const free: Buffer[] = []
  async function assign(): Promise<void> {
    if (requests.length === 0 || free.length === 0) return
    await back.send([...free.splice(0, 1), ...requests.splice(0, 1).flat()])
  }
  async function serveClients(): Promise<void> {
    for await (const request of front) {
      take(request)
      requests.push(request)
      await assign()
    }
  }
  async function serveWorkers(): Promise<void> {
    for await (const [id, ...reply] of back) {
      if (reply.length > 1) await front.send(reply)
      free.push(id)
      await assign()
    }
  }
  await Promise.all([serveClients(), serveWorkers()])
}

async function bindHop(...ends: Pick<Socket, "bind" | "lastEndpoint">[]): Promise<void> {
  for (const end of ends) await end.bind(ANY_PORT)
  report("ready", ends.map((end) => end.lastEndpoint).join(" "))
}

/** Stock sockets joined by hand, because a `zeromq.Proxy` takes a whole processor in these trials. */
async function proxy(): Promise<void> {
  const [front, back] = [new stock.Router(), new stock.Dealer()]
  await bindHop(front, back)
  async function forward(from: AsyncIterable<Buffer[]>, to: Pick<Socket, "send">): Promise<void> {
    for await (const parts of from) await to.send(parts)
  }
  await Promise.all([forward(front, back), forward(back, front)])
}

async function relay(): Promise<void> {
  const hop = new (library("zeromq-tls").Relay)()
  await bindHop(hop.frontEnd, hop.backEnd)
  await hop.run()
}

const ROLES: Record<Part["role"], (...sockets: Socket[]) => Promise<unknown>> = {
  source,
  sink,
  worker,
  broker,
  client: (socket) => Promise.all([source(socket), sink(socket)]),
  brokerWorker: (socket) => socket.send("ready").then(() => worker(socket, socket)),
  proxy,
  // A Relay carries nothing but our frames, so plain zeromq has its own proxy in that place.
  relay: script.package === "zeromq" ? proxy : relay,
}

function create({ type, connect, behindHop, options }: SocketPlan): object {
  if (script.package === "zeromq") return new stock[type](options)
  const { keys, link } = script
  const tls = connect && !behindHop ? { ca: keys.cert } : { ...keys, role: "server" as const }
  return new (library("zeromq-tls")[type])({ ...options, tls, link })
}

async function main(): Promise<void> {
  const bound: unknown[] = []
  for (const plan of script.sockets) {
    // Each role uses only the methods that its socket types have.
    const socket = create(plan) as Socket
    sockets.push(socket)
    socket.events.on("handshake", () => report("handshake"))
    socket.events.on("disconnect", () => report("disconnect"))
    socket.subscribe?.()
    if (plan.connect) socket.connect(plan.connect)
    else bound.push(await socket.bind(ANY_PORT).then(() => socket.lastEndpoint))
  }
  if (sockets.length > 0) report("ready", bound.join(" "))
  await ROLES[script.role](...sockets)
}

process.on("disconnect", die)
// A message that starts again for ever causes no other report.
setInterval(() => report("stats"), 5000)
void main()
