// A server knows its clients by their certificates, and answers each in whatever order it likes.
import { Dealer, Router, createCertificate } from "zeromq-tls"

const issuer = createCertificate({ authority: true })
const issue = (options) => ({ ...createCertificate({ issuer, ...options }), ca: issuer.cert })

const server = new Router({ tls: issue({ names: ["127.0.0.1"] }) })
await server.bind("tcp://127.0.0.1:*")

const clients = ["alice", "bob"].map((commonName) => {
  const client = new Dealer({ tls: issue({ commonName, usage: "client" }) })
  client.connect(server.lastEndpoint)
  return client
})
for (const client of clients) await client.send("balance")

// sendTo reaches the peer that asked, or rejects if that is gone. It never reaches another.
const questions = [await server.receiveFrom(), await server.receiveFrom()]
for (const { parts, peer } of questions.reverse()) {
  const [, question] = parts
  await server.sendTo(peer, `${question} of ${peer.certificate.subject}`)
}

for (const client of clients) console.log(String(await client.receive()))
await server.flush()
for (const socket of [...clients, server]) socket.close()
