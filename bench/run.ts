// `npm run bench`. docs/performance.md has the method, and --help the options.
const fs = require("node:fs")
const os = require("node:os")
const { createCertificate, curveKeyPair, version } = require("zeromq-tls")
const { readOptions, USAGE } = require("./options")
const { Stage } = require("./stage")
const { describe, tables } = require("./tables")

function describeMachine() {
  const { packages } = require("../package-lock.json")
  return {
    cpu: os.cpus()[0]?.model.trim() ?? "unknown processor",
    cores: os.availableParallelism(),
    memoryGiB: Math.round(os.totalmem() / 2 ** 30),
    system: `${os.type()} ${/^[\d.]*/.exec(os.release())[0]} ${os.arch()}`,
    load: Number(os.loadavg()[0].toFixed(2)),
    versions: {
      "zeromq-tls": require("../package.json").version,
      Node: process.versions.node,
      OpenSSL: process.versions.openssl,
      zeromq: packages["node_modules/zeromq"].version,
      libzmq: version,
      msgpackr: packages["node_modules/msgpackr"].version,
    },
  }
}

/** A bar on a terminal, and one line for each row in a log. */
function progressDisplay(total) {
  const { stderr } = process
  const began = Date.now()
  let done = 0
  let lastRow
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
function sample(row, contender, keys, options) {
  const { nodeFlags } = options
  const timing = { ...options.timing, warmup: options.timing.warmup * (row.warmups ?? 1) }
  const stage = new Stage({ ...row, contender, keys }, nodeFlags)
  const limit = (row.timeLimit ?? 60) + 10 * (timing.warmup + timing.duration)
  return stage
    .play(() => row.work(stage, row, timing), limit)
    .catch((error) => ({ error: error.message }))
}

async function measure(options) {
  const keys = {
    ...createCertificate({ names: ["127.0.0.1"] }),
    curve: { server: curveKeyPair(), client: curveKeyPair() },
  }
  const total = options.rows.reduce((sum, row) => sum + row.runs * row.contenders.length, 0)
  const progress = progressDisplay(total)
  const rows = []
  for (const row of options.rows) {
    const { contenders } = row
    const samples = Object.fromEntries(contenders.map((name) => [name, []]))
    for (let run = 0; run < row.runs; run++) {
      for (let turn = 0; turn < contenders.length; turn++) {
        // Each run starts with another contender, so that none always goes first.
        const contender = contenders[(run + turn) % contenders.length]
        progress.show(row, contender, run)
        if (samples[contender].some(({ error }) => error)) continue
        samples[contender].push(await sample(row, contender, keys, options))
      }
    }
    rows.push({ ...row, samples })
  }
  progress.clear()
  return rows
}

const rounded = (_, value) =>
  typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(6)) : value

async function main(args) {
  const options = readOptions(args)
  if (options.help) return console.log(USAGE)
  // Finds a bad path now, not after minutes of work.
  if (options.out) fs.appendFileSync(options.out, "")
  const shown = args.filter((arg, i) => !/^--(out|json)/.test(arg) && args[i - 1] !== "--out")
  const results = {
    date: new Date().toISOString(),
    command: ["npm run bench", ...(shown.length > 0 ? ["--", ...shown] : [])].join(" "),
    machine: describeMachine(),
    timing: options.timing,
    rows: await measure(options),
  }
  const json = JSON.stringify(results, rounded)
  if (options.out) fs.writeFileSync(options.out, `${json}\n`)
  console.log(options.json ? json : `${describe(results)}\n\n${tables(results)}`)
  const samples = results.rows.flatMap((row) => Object.values(row.samples).flat())
  if (samples.some(({ error }) => error)) process.exitCode = 1
}

for (const signal of ["SIGINT", "SIGTERM"]) {
  process.on(signal, () => process.exit(128 + os.constants.signals[signal]))
}
main(process.argv.slice(2)).catch((error) => {
  console.error(`bench: ${error.message}`)
  process.exitCode = 2
})
