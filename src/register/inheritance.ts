// Hands `register` down to workers and child processes. NODE_OPTIONS reaches most of them. Node has
// no hook for those that are given an `env` or `execArgv`, so the calls that start them are wrapped.

import childProcess from "node:child_process"
import { syncBuiltinESMExports } from "node:module"
import { join } from "node:path"
import { promisify } from "node:util"
import workerThreads, { type WorkerOptions } from "node:worker_threads"
import { isCodedError } from "../errors"
import { coverCommand } from "./commands"

type Environment = NodeJS.ProcessEnv
type Launcher = ((...args: unknown[]) => unknown) & { [promisify.custom]?: Launcher }

// By its path, which holds in any working directory. `--import` would miss a worker with `eval`.
const ENTRY = join(__dirname, "index.js")
const NODE_OPTION = `--require "${ENTRY.replace(/["\\]/g, "\\$&")}"`
const BY_NAME = /(^|\s)(--import|--require|-r)[=\s]+("?)zeromq-tls\/register\3(?=\s|$)/g

const CREDENTIALS = ["ZEROMQ_TLS_CERT", "ZEROMQ_TLS_KEY", "ZEROMQ_TLS_CA"]
/** They go with our identity, or the child would admit the peers that we refuse. */
const RULES = "ZEROMQ_TLS_ALLOW"
const LAUNCHERS = ["exec", "execFile", "execFileSync", "execSync", "fork", "spawn", "spawnSync"]

function withOurOption(options: unknown): string {
  const text = typeof options === "string" ? options : ""
  return `${NODE_OPTION} ${text.replaceAll(NODE_OPTION, "").replace(BY_NAME, "").trim()}`.trim()
}

/** `fork` passes these on, perhaps to a folder where our name cannot be resolved. */
function pinExecArgv(): void {
  const { execArgv } = process
  for (let i = 0; i < execArgv.length; i++) {
    const count = execArgv[i].includes("=") ? 1 : 2
    const option = execArgv.slice(i, i + count).join(" ")
    if (option.replace(BY_NAME, "") === "") execArgv.splice(i, count, "--require", ENTRY)
  }
}

function covered(given: Environment): Environment {
  const env: Environment = {}
  // As in `spawn`, inherited properties count.
  for (const name in given) env[name] = given[name]
  // All or none, so that one identity's certificate never meets another's key.
  if (!CREDENTIALS.some((name) => name in env)) {
    for (const name of [...CREDENTIALS, RULES]) {
      if (process.env[name]) env[name] ??= process.env[name]
    }
  }
  env.NODE_OPTIONS = withOurOption(env.NODE_OPTIONS)
  return env
}

/** Done again before each start, since programs set this variable for their children. */
function coverOwnEnvironment(): void {
  process.env.NODE_OPTIONS = withOurOption(process.env.NODE_OPTIONS)
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null

/** Leaves any argument alone that is not a set of options with an `env`. */
function withCoveredEnv<T>(options: T): T {
  if (!isObject(options) || !isObject(options.env)) return options
  return { ...options, env: covered(options.env as Environment) }
}

/** Leaves a call alone that is not well formed, for Node to refuse in its own words. */
function withCoveredCommand(name: string, args: unknown[]): unknown[] {
  const [command, second, ...rest] = args
  const words: unknown[] = Array.isArray(second) ? second : []
  if (name === "fork" || typeof command !== "string") return args
  const options = args.filter((one) => one !== words).find(isObject)
  const shell = options?.shell || name === "exec" || name === "execSync"
  const given = [command, ...words.map(String)]
  const covered = coverCommand(given, shell, NODE_OPTION)
  if (covered.every((word, i) => word === given[i])) return args
  return [covered[0], words === second ? covered.slice(1) : second, ...rest]
}

function wrapLauncher(name: string, launch: Launcher): Launcher {
  const wrap = (original: Launcher): Launcher =>
    function (this: unknown, ...args) {
      coverOwnEnvironment()
      return original.apply(this, withCoveredCommand(name, args).map(withCoveredEnv))
    }
  const wrapped = Object.defineProperty(wrap(launch), "name", { value: launch.name })
  const promised = launch[promisify.custom]
  if (promised) Object.defineProperty(wrapped, promisify.custom, { value: wrap(promised) })
  return wrapped
}

/** Takes out the options that `message` lists, each with the value that follows it. */
function withoutRefused(execArgv: string[], message: string): string[] {
  let refused = false
  return execArgv.filter((word) => {
    if (word.startsWith("-")) refused = `${message},`.includes(` ${word},`)
    return !refused
  })
}

function startWorker<T>(start: (options: WorkerOptions) => T, options: WorkerOptions): T {
  coverOwnEnvironment()
  const own = options.execArgv
  // Node will refuse it in its own words.
  if (own && !Array.isArray(own)) return start(options)
  for (let execArgv = own || process.execArgv; ;) {
    try {
      const ours = execArgv[1] === ENTRY ? [] : ["--require", ENTRY]
      return start({ ...withCoveredEnv(options), execArgv: [...ours, ...execArgv] })
    } catch (error) {
      if (own || !isCodedError(error) || error.code !== "ERR_WORKER_INVALID_EXEC_ARGV") throw error
      // A worker may not be given the options of the whole process, which hold for it anyway.
      const fewer = withoutRefused(execArgv, error.message)
      if (fewer.length === execArgv.length) throw error
      execArgv = fewer
    }
  }
}

export function handDown(): void {
  coverOwnEnvironment()
  pinExecArgv()
  for (const name of LAUNCHERS) {
    Reflect.set(childProcess, name, wrapLauncher(name, Reflect.get(childProcess, name) as Launcher))
  }
  workerThreads.Worker = new Proxy(workerThreads.Worker, {
    construct: (Worker, [file, options = {}]: [unknown, WorkerOptions?], subclass) =>
      startWorker((all) => Reflect.construct(Worker, [file, all], subclass) as object, options),
  })
  syncBuiltinESMExports()
}
