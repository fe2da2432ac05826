#!/usr/bin/env node
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { isCodedError, quote } from "../errors"
import { type Command, Exit, USAGE, usageError } from "./command"
import { log } from "./log"

const HELP = `Usage: zeromq-tls COMMAND [flags]

TLS 1.3 for ZeroMQ.

Commands:
  demo     exchange one multi-part message over TLS, and show what happened
  cert     make a local authority, and make or revoke certificates
  tunnel   secure a plain ZeroMQ program in any language, without changing it
  relay    spread clients over many servers, holding no key
  probe    show who answers at an endpoint, or why the handshake fails

Flags:
  -h, --help      this text; after a command, the text for that command
  -v, --version   the version

Exit codes: 0 done, 1 failed, 2 wrong usage, 3 handshake refused, 4 no answer.`

// Loaded late, so that an addon that does not load is reported like any other failure.
const COMMANDS = new Map<string, () => Promise<{ command: Command }>>([
  ["demo", () => import("./demo.js")],
  ["cert", () => import("./cert.js")],
  ["tunnel", () => import("./tunnel.js")],
  ["relay", () => import("./relay.js")],
  ["probe", () => import("./probe.js")],
])

const isHelp = (arg: string): boolean => arg === "--help" || arg === "-h"

function version(): string {
  const manifest = readFileSync(join(__dirname, "../../package.json"), "utf8")
  return (JSON.parse(manifest) as { version: string }).version
}

function show(text: string): number {
  console.log(text)
  return Exit.ok
}

async function dispatch(name: string | undefined, args: string[]): Promise<number> {
  if (name === undefined) {
    console.error(HELP)
    return Exit.usage
  }
  if (isHelp(name)) return show(HELP)
  if (name === "--version" || name === "-v") return show(version())

  const load = COMMANDS.get(name)
  if (!load) throw usageError(`unknown ${name.startsWith("-") ? "flag" : "command"} ${quote(name)}`)
  const { command } = await load()
  return args.some(isHelp) ? show(command.help) : command.run(args)
}

async function main([name, ...args]: string[]): Promise<number> {
  try {
    return await dispatch(name, args)
  } catch (error) {
    // An error without a code is a fault of ours, and its stack is needed to find it.
    if (!isCodedError(error)) throw error
    const { code, message } = error
    const help = ` (see zeromq-tls ${COMMANDS.has(name) ? `${name} ` : ""}--help)`
    log("error", "failed", code === USAGE ? message + help : message, { code })
    return code === USAGE ? Exit.usage : Exit.failed
  }
}

// A reader that goes away, as `| head` does, must not take a running tunnel with it.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {})

// Node's own listener writes two lines, and names options where the user has flags.
process.removeAllListeners("warning").on("warning", (warning) => {
  log("warning", "warning", warning.message, isCodedError(warning) ? { code: warning.code } : {})
})

// From first to last. Unheard, SIGUSR1 opens Node's debugger, and with it any key that we hold.
process.on("SIGUSR1", () => {})
if (["tunnel", "relay"].includes(process.argv[2])) process.on("SIGHUP", () => {})

void main(process.argv.slice(2)).then((code) => (process.exitCode = code))
