// TLS from end to end through an ordinary ZeroMQ broker, which holds no key and reads nothing.
// There can be one server behind such a broker. For more, see relay.mjs.
//
//   client ==TLS== (ROUTER/DEALER proxy) ==TLS== server
import * as plain from "zeromq"
import { Reply, Request, createCertificate } from "zeromq-tls"

const { cert, key } = createCertificate({ names: ["orders.internal"] })

const broker = new plain.Proxy(new plain.Router({ linger: 0 }), new plain.Dealer({ linger: 0 }))
await broker.frontEnd.bind("tcp://127.0.0.1:*")
await broker.backEnd.bind("tcp://127.0.0.1:*")

// A socket that connects is the TLS client, unless `role` says otherwise.
const server = new Reply({ tls: { cert, key, role: "server" } })
server.connect(broker.backEnd.lastEndpoint)

// The address is the broker's, so say which name the server must prove.
const client = new Request({ tls: { ca: cert, servername: "orders.internal" } })
client.connect(broker.frontEnd.lastEndpoint)

const running = broker.run()

await client.send(["order", "two pizzas"])
const [, order] = await server.receive()
await server.send(`${order} coming up`)

const { parts, peer } = await client.receiveFrom()
console.log(`${peer.certificate.subjectAltName} says: ${parts[0]}`)

// Let the last acknowledgement through before the broker stops.
await server.flush()
client.close()
server.close()
broker.terminate()
await running
