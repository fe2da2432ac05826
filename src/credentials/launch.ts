// How the process was started. Node settles its roots by that, while `process.env` may have been
// changed since, and a worker may have been given an `env` and `execArgv` of its own.

import { readFileSync } from "node:fs"
import { isMainThread } from "node:worker_threads"

/** The flags of Node that are commonly followed by their value as a separate argument. */
const TAKES_VALUE =
  /^(-[reCp]|-pe|--(require|import|eval|print|conditions|(experimental-)?loader|env-file.*|title|input-type|openssl-config|disable-warning|.*-(dir|path|port|file|reporter|pattern)))$/

/** Only Linux keeps these. On Windows any user may create that path, and so choose our roots. */
function original(name: "environ" | "cmdline"): string[] | undefined {
  if (process.platform !== "linux") return undefined
  try {
    return readFileSync(`/proc/self/${name}`, "utf8").split("\0")
  } catch {
    return undefined
  }
}

function flagsIn(args: string[]): string[] {
  const script = args.findIndex(
    (arg, i) => arg === "--" || (!arg.startsWith("-") && !TAKES_VALUE.test(args[i - 1] ?? "")),
  )
  return script < 0 ? args : args.slice(0, script)
}

export interface Launch {
  /** Node's own flags, from NODE_OPTIONS and then the command line. */
  flags: string[]
  extraCaPath?: string
}

export function readLaunch(): Launch {
  const environment = original("environ")
  // Setting `process.title` overwrites the command line, and leaves no flag to be found.
  const ofProcess = isMainThread ? [] : flagsIn(original("cmdline")?.slice(1) ?? [])
  const atStart = (name: string): string | undefined =>
    environment
      ? environment.find((entry) => entry.startsWith(`${name}=`))?.slice(name.length + 1)
      : process.env[name]

  const args = [...ofProcess, ...process.execArgv]
  // Node takes this one variable from an env file before it starts.
  const fromFile = args.some((flag) => flag.startsWith("--env-file"))
  const options = atStart("NODE_OPTIONS") ?? (fromFile ? process.env.NODE_OPTIONS : undefined)
  return {
    flags: [...(options?.replaceAll('"', "").split(/\s+/) ?? []), ...args],
    extraCaPath: atStart("NODE_EXTRA_CA_CERTS") || undefined,
  }
}
