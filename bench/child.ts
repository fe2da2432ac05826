// One measured process. It plays a role from work/, whose methods the parent calls.
import fs from "node:fs"
import { setTimeout as sleep } from "node:timers/promises"
import { roleIn } from "./libraries"

export interface Request {
  id: number
  method: string
  args: unknown[]
}
export type Answer = { id: number; result: unknown } | { failure: string }

/** CPU microseconds so far, and peak bytes. */
export interface Usage {
  cpu: number
  peak: number
}

/** What a process answers in any role. */
export interface Common {
  create(file: string, name: string, args: unknown[]): void
  usage(): Usage
  /** CPU microseconds of the thread that runs JavaScript, where the system tells. */
  mainThreadCpu(): number | undefined
  memory(): Promise<number>
  /** Blind to native memory, but exact where the heap's spare pages would hide a small growth. */
  heap(): Promise<number>
  exit(): void
}

function peakMemory(): number {
  // On Linux maxRSS starts from the parent's size, and VmHWM does not.
  if (process.platform !== "linux") return process.resourceUsage().maxRSS * 1024
  return Number(/VmHWM:\s*(\d+)/.exec(fs.readFileSync("/proc/self/status", "utf8"))?.[1]) * 1024
}

function mainThreadCpu(): number | undefined {
  // In nanoseconds. The `stat` beside it counts in ticks of 10 ms, which is too coarse.
  const file = `/proc/self/task/${process.pid}/schedstat`
  return fs.existsSync(file) ? parseInt(fs.readFileSync(file, "utf8")) / 1000 : undefined
}

/** Buffers are freed a turn after their collection. */
async function withoutGarbage(): Promise<NodeJS.MemoryUsage> {
  if (!globalThis.gc) throw new Error("reading memory needs --expose-gc")
  for (let i = 0; i < 3; i++) {
    globalThis.gc()
    await sleep(10)
  }
  return process.memoryUsage()
}

const methods = new Map<string, unknown>()
function offer(role: object): void {
  for (const [name, method] of Object.entries(role)) methods.set(name, method)
}

function invoke(name: string, args: unknown[]): unknown {
  const method = methods.get(name)
  if (typeof method !== "function") throw new Error(`this role has no method ${name}`)
  return Reflect.apply(method, undefined, args)
}

offer({
  create: (file, name, args) => offer(roleIn(file, name)(...args)),
  usage() {
    const { user, system } = process.cpuUsage()
    return { cpu: user + system, peak: peakMemory() }
  },
  mainThreadCpu,
  memory: async () => (await withoutGarbage()).rss,
  async heap() {
    const { heapUsed, external } = await withoutGarbage()
    return heapUsed + external
  },
  exit() {
    if (methods.has("stop")) invoke("stop", [])
    process.exit()
  },
} satisfies Common)

async function answer({ id, method, args }: Request): Promise<void> {
  process.send?.({ id, result: await invoke(method, args) } satisfies Answer)
}

process.on("message", (request: Request) => void answer(request))
process.on("uncaughtException", (error) => {
  process.send?.({ failure: error.message } satisfies Answer, () => {})
})
// An orderly exit can wait for ever on a socket, and an orphan has nothing worth keeping.
process.on("disconnect", () => process.kill(process.pid, "SIGKILL"))
