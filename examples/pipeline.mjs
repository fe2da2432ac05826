// A source deals jobs to two workers, and a sink collects the results. Both ends of every
// connection show a certificate, so only known workers get jobs or hand in results.
import { Pull, Push, createCertificate } from "zeromq-tls"

const hub = createCertificate({ names: ["127.0.0.1"] })
const crew = createCertificate({ names: ["worker"] })
const hubTls = { cert: hub.cert, key: hub.key, ca: crew.cert }
const workerTls = { cert: crew.cert, key: crew.key, ca: hub.cert }

const source = new Push({ tls: hubTls })
const sink = new Pull({ tls: hubTls })
await source.bind("tcp://127.0.0.1:*")
await sink.bind("tcp://127.0.0.1:*")

function startWorker() {
  const jobs = new Pull({ tls: workerTls })
  const results = new Push({ tls: workerTls })
  jobs.connect(source.lastEndpoint)
  results.connect(sink.lastEndpoint)
  void (async () => {
    for await (const [job] of jobs) await results.send(Number(job) ** 2)
    results.close()
  })()
  return jobs
}
const workers = [startWorker(), startWorker()]
await Promise.all(workers.map((worker) => worker.ready()))

for (let job = 1; job <= 10; job++) await source.send(job)

let sum = 0
for (let i = 0; i < 10; i++) sum += Number(await sink.receive())
console.log(`the squares of 1 to 10 add up to ${sum}`)

for (const socket of [...workers, source, sink]) socket.close()
