// `npm run bench`. docs/performance.md has the method, and --help the options.
import fs from "node:fs"
import os from "node:os"
import path from "node:path"
import { createCertificate, curveKeyPair, version } from "zeromq-tls"
import type { ContenderId, Keys, Setup } from "./contenders/ends"
import { defaultKeyExchange } from "./key-exchange"
import { type ChosenRow, type Options, readOptions, USAGE } from "./options"
import type { Machine, MeasuredRow, Results, Sample } from "./results"
import { Stage } from "./stage"
import { describe, tables } from "./tables"

interface Lockfile {
  packages: Record<string, { version: string }>
}

/** What is the same for all runs. */
type Shared = Pick<Setup, "keys" | "defaultCurve">

interface Progress {
  show(row: ChosenRow, contender: ContenderId, run: number): void
  clear(): void
}

function describeMachine(keyExchange: string): Machine {
  const lockfile = path.join(__dirname, "../../package-lock.json")
  const { packages } = JSON.parse(fs.readFileSync(lockfile, "utf8")) as Lockfile
  return {
    cpu: os.cpus()[0]?.model.trim() ?? "unknown processor",
    cores: os.availableParallelism(),
    memoryGiB: Math.round(os.totalmem() / 2 ** 30),
    system: `${os.type()} ${/^[\d.]*/.exec(os.release())?.[0]} ${os.arch()}`,
    load: Number(os.loadavg()[0].toFixed(2)),
    keyExchange,
    versions: {
      "zeromq-tls": packages[""].version,
      Node: process.versions.node,
      OpenSSL: process.versions.openssl,
      zeromq: packages["node_modules/zeromq"].version,
      libzmq: version,
      msgpackr: packages["node_modules/msgpackr"].version,
    },
  }
}

/** A bar on a terminal, and one line for each row in a log. */
function progressDisplay(total: number): Progress {
  const { stderr } = process
  const began = Date.now()
  let done = 0
  let lastRow: ChosenRow | undefined
  return {
    show(row, contender, run) {
      const place = `${done}/${total} ${Math.round((Date.now() - began) / 1000)}s ${row.id}`
      if (stderr.isTTY) {
        const bar = "█".repeat(Math.round((20 * done) / total)).padEnd(20, "░")
        const line = `${bar} ${place}: ${contender}, run ${run + 1} of ${row.runs}`
        stderr.write(`\r${line.slice(0, (stderr.columns || 80) - 1)}\x1b[K`)
      } else if (row !== lastRow) stderr.write(`${place}\n`)
      lastRow = row
      done++
    },
    clear: () => stderr.isTTY && stderr.write("\r\x1b[K"),
  }
}

/** One run of one contender, in processes of its own. */
function sample(
  row: ChosenRow,
  contender: ContenderId,
  shared: Shared,
  options: Options,
): Promise<Sample> {
  const { nodeFlags } = options
  const timing = { ...options.timing, warmup: options.timing.warmup * (row.warmups ?? 1) }
  const stage = new Stage(
    { ...shared, contender, rules: row.rules, ecdhCurve: row.ecdhCurve },
    nodeFlags,
  )
  const limit = (row.timeLimit ?? 60) + 10 * (timing.warmup + timing.duration)
  return stage
    .play(() => row.work(stage, timing), limit)
    .catch((error: Error) => ({ error: error.message }))
}

async function measure(options: Options, shared: Shared): Promise<MeasuredRow[]> {
  const total = options.rows.reduce((sum, row) => sum + row.runs * row.contenders.length, 0)
  const progress = progressDisplay(total)
  const rows: MeasuredRow[] = []
  for (const row of options.rows) {
    const { contenders } = row
    const samples: MeasuredRow["samples"] = {}
    for (let run = 0; run < row.runs; run++) {
      for (let turn = 0; turn < contenders.length; turn++) {
        // Each run starts with another contender, so that none always goes first.
        const contender = contenders[(run + turn) % contenders.length]
        progress.show(row, contender, run)
        const taken = (samples[contender] ??= [])
        if (taken.some(({ error }) => error)) continue
        taken.push(await sample(row, contender, shared, options))
      }
    }
    const suffix = row.namesKeyExchange
      ? `, ${row.ecdhCurve ?? `${shared.defaultCurve} by default`}`
      : ""
    rows.push({ ...row, label: row.label + suffix, samples })
  }
  progress.clear()
  return rows
}

const rounded = (_: string, value: unknown): unknown =>
  typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(6)) : value

async function main(args: string[]): Promise<void> {
  const options = readOptions(args)
  if (options.help) return console.log(USAGE)
  // Finds a bad path now, not after minutes of work.
  if (options.out) fs.appendFileSync(options.out, "")
  const shown = args.filter((arg, i) => !/^--(out|json)/.test(arg) && args[i - 1] !== "--out")
  const keys: Keys = {
    ...createCertificate({ names: ["127.0.0.1"] }),
    curve: { server: curveKeyPair(), client: curveKeyPair() },
  }
  const defaultCurve = defaultKeyExchange(keys)
  const results: Results = {
    date: new Date().toISOString(),
    command: ["npm run bench", ...(shown.length > 0 ? ["--", ...shown] : [])].join(" "),
    machine: describeMachine(defaultCurve),
    timing: options.timing,
    rows: await measure(options, { keys, defaultCurve }),
  }
  const json = JSON.stringify(results, rounded)
  if (options.out) fs.writeFileSync(options.out, `${json}\n`)
  console.log(options.json ? json : `${describe(results)}\n\n${tables(results)}`)
  const samples = results.rows.flatMap((row) => Object.values(row.samples).flat())
  if (samples.some(({ error }) => error)) process.exitCode = 1
}

for (const signal of ["SIGINT", "SIGTERM"] as const) {
  process.on(signal, () => process.exit(128 + os.constants.signals[signal]))
}
main(process.argv.slice(2)).catch((error: Error) => {
  console.error(`bench: ${error.message}`)
  process.exitCode = 2
})
