// TLS from end to end between many clients and many servers. The Relay holds no key: it keeps
// each session on one server, and spreads new sessions over all of them.
//
//   clients ==TLS== (Relay) ==TLS== servers
import { Relay, Reply, Request, createCertificate } from "zeromq-tls"

const { cert, key } = createCertificate({ names: ["squares.internal"] })

const relay = new Relay()
await relay.frontEnd.bind("tcp://127.0.0.1:*")
await relay.backEnd.bind("tcp://127.0.0.1:*")
const front = relay.frontEnd.lastEndpoint
const back = relay.backEnd.lastEndpoint
const running = relay.run()

const servers = ["A", "B"].map((name) => {
  const server = new Reply({ tls: { cert, key, role: "server" } })
  server.connect(back)
  void (async () => {
    for await (const [number] of server) await server.send([Number(number) ** 2, name])
  })()
  return server
})

const clients = []
for (const number of [1, 2, 3, 4]) {
  const client = new Request({ tls: { ca: cert, servername: "squares.internal" } })
  clients.push(client)
  client.connect(front)
  await client.send(number)
  const [square, name] = await client.receive()
  console.log(`${number} squared is ${square}, says server ${name}`)
}

// Let the last acknowledgements through before the relay stops.
await Promise.all(servers.map((server) => server.flush()))
for (const socket of [...clients, ...servers]) socket.close()
relay.terminate()
await running
