// Two programs that know nothing of TLS, and a pair of proxies that encrypt the hop between them.
//
//   client --plain-- near proxy ==TLS== far proxy --plain-- server
import * as plain from "zeromq"
import { Dealer, Proxy, Router, createCertificate } from "zeromq-tls"

const { cert, key } = createCertificate({ names: ["127.0.0.1"] })

const server = new plain.Reply()
await server.bind("tcp://127.0.0.1:*")

const far = new Proxy(new Router({ tls: { cert, key } }), new plain.Dealer())
await far.frontEnd.bind("tcp://127.0.0.1:*")
far.backEnd.connect(server.lastEndpoint)

const near = new Proxy(new plain.Router(), new Dealer({ tls: { ca: cert } }))
await near.frontEnd.bind("tcp://127.0.0.1:*")
near.backEnd.connect(far.frontEnd.lastEndpoint)

const client = new plain.Request()
client.connect(near.frontEnd.lastEndpoint)

const running = Promise.all([near.run(), far.run()])

await client.send("hello")
console.log(`server got: ${await server.receive()}`)
await server.send("world")
console.log(`client got: ${await client.receive()}`)

near.terminate()
far.terminate()
await running
client.close()
server.close()
