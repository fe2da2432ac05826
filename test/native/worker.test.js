const { once } = require("node:events")
const { isMainThread, parentPort, Worker, workerData } = require("node:worker_threads")
const pki = require("../support/pki.js")
const { decrypt, encrypt, handshake } = require("../support/sessions.js")

const psk = { identity: "worker", key: Buffer.alloc(32, "test") }
const ready = () => parentPort.postMessage("ready")

/** Each leaves sessions behind that nobody destroys. */
const WORK = {
  "in handshakes"() {
    for (;;) (handshake(pki.mutualClient, pki.mutualServer), ready())
  },
  "in a transfer"() {
    const { client, server } = handshake(pki.client, pki.server)
    for (;;) (decrypt(server, encrypt(client, Buffer.alloc(1e6))), ready())
  },
  "inside the psk function"() {
    const forever = () => (ready(), Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0))
    handshake({ psk }, { psk: forever })
  },
  "as errors are thrown"() {
    for (;;) {
      try {
        handshake({ ecdhCurve: "none" }, pki.server)
      } catch {
        ready()
      }
    }
  },
}

if (isMainThread) {
  const t = require("tap")
  for (const name of Object.keys(WORK)) {
    t.test(`workers can be terminated ${name}`, async (t) => {
      const { client, server } = handshake(pki.client, pki.server)
      const terminated = [0, 1, 2].map(async () => {
        const worker = new Worker(__filename, { workerData: name, execArgv: [] })
        await once(worker, "message")
        return worker.terminate()
      })
      t.strictSame(await Promise.all(terminated), [1, 1, 1])
      t.equal(String(decrypt(server, encrypt(client, "unharmed"))), "unharmed")
    })
  }
} else {
  WORK[workerData]()
}
