// Workers alone load the package, so the addon is unloaded after each: node workers.js <address>
const { once } = require("node:events")
const { isMainThread, parentPort, Worker, workerData } = require("node:worker_threads")

async function main(address) {
  for (const ending of ["by itself", "terminated"]) {
    const worker = new Worker(__filename, { workerData: { address, ending } })
    if (ending === "terminated") worker.once("message", () => worker.terminate())
    await once(worker, "exit")
  }
  console.log("both ended")
}

async function work({ address, ending }) {
  const { Dealer } = require("zeromq-tls")
  const tls = JSON.parse(process.env.TLS)
  try {
    new Dealer({ tls: { ...tls, ecdhCurve: "none" } })
  } catch {
    // A C++ exception leaves state in the thread, which outlives the addon.
  }
  const socket = new Dealer({ tls })
  socket.connect(address)
  await socket.send(ending)
  await socket.flush()
  if (ending === "by itself") return
  parentPort.postMessage("waiting")
  await socket.receive()
}

if (isMainThread) main(process.argv[2])
else work(workerData)
