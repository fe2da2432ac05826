// One measured process. It plays a role from work/, whose methods the parent calls.
const fs = require("node:fs")

function peakMemory() {
  // On Linux maxRSS starts from the parent's size, and VmHWM does not.
  if (process.platform !== "linux") return process.resourceUsage().maxRSS * 1024
  return /VmHWM:\s*(\d+)/.exec(fs.readFileSync("/proc/self/status", "utf8"))[1] * 1024
}

/** Buffers are freed a turn after their collection. */
async function withoutGarbage() {
  for (let i = 0; i < 3; i++) {
    globalThis.gc()
    await new Promise((resolve) => setTimeout(resolve, 10))
  }
  return process.memoryUsage()
}

let role
const common = {
  create(work, name, setup) {
    const { roles } = require(`./work/${work}`)
    role = roles[name](setup)
  },
  usage() {
    const { user, system } = process.cpuUsage()
    return { cpu: user + system, peak: peakMemory() }
  },
  memory: async () => (await withoutGarbage()).rss,
  /** Blind to native memory, but exact where the heap's spare pages would hide a small growth. */
  async heap() {
    const { heapUsed, external } = await withoutGarbage()
    return heapUsed + external
  },
  exit() {
    role?.stop?.()
    process.exit()
  },
}

process.on("message", async ({ id, method, args }) => {
  const result = await (common[method] ?? role[method])(...args)
  process.send({ id, result })
})
process.on("uncaughtException", (error) => process.send({ failure: error.message }, () => {}))
// An orderly exit can wait for ever on a socket, and an orphan has nothing worth keeping.
process.on("disconnect", () => process.kill(process.pid, "SIGKILL"))
