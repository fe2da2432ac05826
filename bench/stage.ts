// The processes of one run: starting them, calling them, and ending them whatever happens.
import { type ChildProcess, fork } from "node:child_process"
import path from "node:path"
import type { Answer, Common, Request, Usage } from "./child"
import type { Setup } from "./contenders/ends"
import type { Sample, Timing } from "./results"

/** Measures one contender once. */
export type Work = (stage: Stage, timing: Timing) => Promise<Sample>

type ArgumentsOf<Method> = Method extends (...args: infer A) => unknown ? A : never
type ResultOf<Method> = Method extends (...args: never[]) => infer R ? Awaited<R> : never

/** Calls a method in another process. Arguments and results travel as JSON. */
export type Call<Role> = <Name extends string & keyof (Role & Common)>(
  method: Name,
  ...args: ArgumentsOf<(Role & Common)[Name]>
) => Promise<ResultOf<(Role & Common)[Name]>>

interface Member {
  child: ChildProcess
  call: Call<Common>
  ended: Promise<void>
}

/** V8's young generation grows by up to 48 MiB as it likes, which would drown what we look for. */
export const STEADY_HEAP = ["--min-semi-space-size=1", "--max-semi-space-size=1"]

const EXIT_GRACE = 5000
const living = new Set<ChildProcess>()
process.on("exit", () => living.forEach((child) => child.kill("SIGKILL")))

export class Stage {
  readonly #members: Member[] = []
  readonly #setup: Setup
  readonly #nodeFlags: string[]
  #fail: (error: Error) => void = () => {}
  readonly #failed = new Promise<never>((_, reject) => (this.#fail = reject))

  constructor(setup: Setup, nodeFlags: string[]) {
    this.#setup = setup
    this.#nodeFlags = nodeFlags
  }

  /** Starts a process that plays `role`, which `file` must export under the function's name. */
  async start<Parameters, Role>(
    file: string,
    role: (setup: Setup, parameters: Parameters) => Role,
    parameters: Parameters,
    flags: string[] = [],
  ): Promise<Call<Role>> {
    const name = `${path.parse(file).name}.${role.name}`
    const child = fork(path.join(__dirname, "child.js"), [name], {
      execArgv: ["--expose-gc", ...flags, ...this.#nodeFlags],
      // Standard output is kept for the results.
      stdio: ["ignore", 2, 2, "ipc"],
    })
    const waiting = new Map<number, (result: unknown) => void>()
    let lastId = 0
    // The compiler cannot see into the other process, so `Call` vouches for the result's type.
    const call = <Result>(method: string, ...args: unknown[]): Promise<Result> =>
      new Promise((resolve) => {
        waiting.set(++lastId, (result) => resolve(result as Result))
        child.send({ id: lastId, method, args } satisfies Request)
      })
    child.on("message", (answer: Answer) => {
      if ("failure" in answer) return this.#fail(new Error(`${name}: ${answer.failure}`))
      waiting.get(answer.id)?.(answer.result)
      waiting.delete(answer.id)
    })
    child.on("error", this.#fail)
    const ended = new Promise<void>((resolve) => {
      child.on("close", (status, signal) => {
        living.delete(child)
        this.#fail(new Error(`${name} ended with ${signal ?? `status ${status}`}`))
        resolve()
      })
    })
    living.add(child)
    this.#members.push({ child, call, ended })
    await call("create", file, role.name, [this.#setup, parameters])
    return call
  }

  /** Runs `action` while all threads of the process behind `call` stand still. */
  async whileStopped<Result>(call: unknown, action: () => Promise<Result>): Promise<Result> {
    const child = this.#members.find((member) => member.call === call)?.child
    if (!child?.kill("SIGSTOP")) throw new Error("the process could not be stopped")
    try {
      return await action()
    } finally {
      child.kill("SIGCONT")
    }
  }

  /** Summed over the processes. */
  async usage(): Promise<Usage> {
    const all = await Promise.all(this.#members.map(({ call }) => call("usage")))
    return all.reduce((a, b) => ({ cpu: a.cpu + b.cpu, peak: a.peak + b.peak }))
  }

  /** Gives the result of `work`, unless a process fails or the time is up. No process outlives it. */
  async play(work: () => Promise<Sample>, seconds: number): Promise<Sample> {
    const late = (): void => this.#fail(new Error(`no result within ${seconds} s`))
    const timer = setTimeout(late, seconds * 1000)
    try {
      return await Promise.race([work(), this.#failed])
    } finally {
      clearTimeout(timer)
      await Promise.all(this.#members.map((member) => this.#end(member)))
    }
  }

  async #end({ child, call, ended }: Member): Promise<void> {
    // Flags such as --cpu-prof write their files on an orderly exit.
    const orderly = this.#nodeFlags.length > 0 && child.connected
    if (orderly) void call("exit")
    const timer = setTimeout(() => child.kill("SIGKILL"), orderly ? EXIT_GRACE : 0)
    await ended
    clearTimeout(timer)
  }
}
