// A client asks and a server answers. The client checks the server's certificate and name.
import { Reply, Request, createCertificate } from "zeromq-tls"

const { cert, key } = createCertificate({ names: ["127.0.0.1"] })

const server = new Reply({ tls: { cert, key } })
await server.bind("tcp://127.0.0.1:*")

async function serve() {
  for await (const [verb, word] of server) {
    await server.send([verb, word.toString().toUpperCase()])
  }
}
const serving = serve()

const client = new Request({ tls: { ca: cert } })
client.connect(server.lastEndpoint)

for (const word of ["hello", "world"]) {
  await client.send(["shout", word])
  const [verb, answer] = await client.receive()
  console.log(`${verb} ${word}: ${answer}`)
}

client.close()
server.close()
await serving
