// A lookup returns after its worker has ended. Only that worker has loaded the addon.
const { once } = require("node:events")
const fs = require("node:fs")
const { join } = require("node:path")
const { setImmediate } = require("node:timers/promises")
const { Worker } = require("node:worker_threads")

const threads = () => fs.readdirSync("/proc/self/task").length

async function main() {
  const worker = new Worker(join(__dirname, "names.js"))
  await once(worker, "message")
  await worker.terminate()
  const before = threads()
  console.log("terminated")
  while (threads() >= before) await setImmediate()
  console.log("unharmed")
}

void main()
