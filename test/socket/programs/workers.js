// Worker threads that send to the main thread and then end: node workers.js <address> <ending>
const { once } = require("node:events")
const { isMainThread, parentPort, Worker, workerData } = require("node:worker_threads")
const { Pull, Push } = require("zeromq-tls")

const SIZE = 50_000

async function main(address, ending) {
  const pki = require("../../support/pki.js")
  const pull = new Pull({ tls: pki.server })
  await pull.bind(address)
  let whole = 0
  for (let round = 0; round < Number(process.env.ROUNDS ?? 6); round++) {
    const workerData = { address: pull.lastEndpoint, tls: pki.client, ending }
    const worker = new Worker(__filename, { workerData })
    const exited = once(worker, "exit")
    const settled = ending === "by itself" || once(worker, "message")
    const [part] = await pull.receive()
    if (part.equals(Buffer.alloc(SIZE, 7))) whole++
    await settled
    if (ending !== "by itself") await worker.terminate()
    await exited
    globalThis.gc()
  }
  console.log(`${whole} whole`)
}

async function work({ address, tls, ending }) {
  const push = new Push({ tls })
  push.connect(address)
  // Its first frame is still queued when the worker ends.
  new Pull({ tls }).connect("ipc://@zmtls-nobody")
  await push.send(Buffer.alloc(SIZE, 7))
  if (ending === "by itself") return
  await push.flush()
  if (ending === "while it waits") new Pull({ tls }).receive()
  setImmediate(() => {
    parentPort.postMessage("settled")
    while (ending === "while it computes");
  })
}

if (isMainThread) main(...process.argv.slice(2))
else work(workerData)
