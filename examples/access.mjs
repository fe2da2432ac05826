// Rules say who gets in and which topics each may read, and they can change while peers are connected.
import { Subscriber, XPublisher, createCertificate } from "zeromq-tls"

const issuer = createCertificate({ authority: true })
const issue = (options) => ({ ...createCertificate({ issuer, ...options }), ca: issuer.cert })

const allow = { default: "deny", rules: [{ cn: "alice", subscribe: ["orders."] }] }
const publisher = new XPublisher({ tls: { ...issue({ names: ["127.0.0.1"] }), allow } })
await publisher.bind("tcp://127.0.0.1:*")
const refusal = new Promise((resolve) => publisher.events.on("handshake:error:auth", resolve))

// Both have good certificates, and both ask for every topic.
const [alice, eve] = ["alice", "eve"].map((commonName) => {
  const subscriber = new Subscriber({ tls: issue({ commonName, usage: "client" }) })
  subscriber.subscribe()
  subscriber.connect(publisher.lastEndpoint)
  return subscriber
})
await Promise.all([
  refusal,
  eve.ready().catch(({ code }) => console.log(`eve is refused: ${code}`)),
])
eve.close()

await publisher.receive() // Alice's subscription has arrived.
await publisher.send("salaries.may")
await publisher.send("orders.new")
console.log(`alice gets ${await alice.receive()}`)

const rules = [...allow.rules, { cn: "alice", subscribe: ["salaries."] }]
await publisher.updateTls({ allow: { default: "deny", rules } })
await publisher.send("salaries.june")
console.log(`alice gets ${await alice.receive()}`)

await publisher.flush()
for (const socket of [alice, publisher]) socket.close()
