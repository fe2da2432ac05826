import { once } from "node:events"
import { type AddressInfo, connect, createServer } from "node:net"
import { pipeline } from "node:stream"
import { quote } from "../errors"
import { createCertificate, Request, Router } from "../index"
import { type Command, Exit, parseFlags } from "./command"
import { table } from "./output"

const help = `Usage: zeromq-tls demo

A Request client sends a multi-part message to a Router server over loopback TCP, and
gets an answer. Shows the parts, the cipher, the verified peer and the bytes on the
wire. The certificate is made for this run and never written to disk.`

const HOST = "127.0.0.1"
const GREETING = "hello world!"
const TLS_RECORD_START = Buffer.from([0x17, 0x03, 0x03])
const PATIENCE = 30_000

interface Wiretap {
  port: number
  /** What clients have sent since the last call. */
  take(): Buffer
}

/** Stands between client and server, and sees what the network would. */
async function wiretap(serverPort: number): Promise<Wiretap> {
  const seen: Buffer[] = []
  const listener = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: HOST, port: serverPort, noDelay: true })
    client.on("data", (bytes) => seen.push(bytes))
    // Either end may hang up first. A fault in between is reported by the sockets.
    pipeline(client, server, client, () => {})
  })
  await once(listener.listen(0, HOST).unref(), "listening")
  const { port } = listener.address() as AddressInfo
  return { port, take: () => Buffer.concat(seen.splice(0)) }
}

function hexDump(bytes: Buffer): string {
  const lines = []
  for (let start = 0; start < bytes.length; start += 16) {
    const row = bytes.subarray(start, start + 16)
    const hex = row.toString("hex").replace(/../g, "$& ")
    lines.push(`  ${hex.padEnd(49)}${row.toString("latin1").replace(/[^ -~]/g, ".")}`)
  }
  return lines.join("\n")
}

const list = (parts: (string | Buffer)[]): string => `[${parts.map(quote).join(", ")}]`

async function exchange(server: Router, client: Request): Promise<void> {
  await server.bind(`tcp://${HOST}:*`)
  console.log(`A Router server listens on ${server.lastEndpoint}.`)
  const tap = await wiretap(Number(server.lastEndpoint?.split(":").at(-1)))

  client.connect(`tcp://${HOST}:${tap.port}`)
  const peer = await client.ready()
  console.log("A Request client has connected over TLS 1.3, and verified the server:")
  console.log(
    table([
      ["peer", peer.certificate?.subject],
      ["issuer", peer.certificate?.issuer],
      ["pin", peer.pin],
      ["cipher", peer.cipher],
    ]),
  )

  tap.take()
  const message = ["greeting", "", GREETING]
  await client.send(message)
  const [routingId, delimiter, ...parts] = await server.receive()
  const wire = tap.take()
  const record = wire.subarray(Math.max(0, wire.lastIndexOf(TLS_RECORD_START)))
  const verdict = wire.includes(GREETING) ? "is" : "is not"
  console.log(`\nThe client sends      ${list(message)}`)
  console.log(
    `The network sees ${wire.length} bytes, and ${quote(GREETING)} ${verdict} among them. Its TLS record:`,
  )
  console.log(hexDump(record.subarray(0, 64)))
  console.log(`The server receives   ${list(parts)}`)

  await server.send([routingId, delimiter, "Got it!"])
  console.log(`The client receives   ${list(await client.receive())}`)
}

async function run(args: string[]): Promise<number> {
  parseFlags(args, {}, 0)
  const authority = createCertificate({ authority: true, commonName: "demo authority" })
  const { cert, key } = createCertificate({ issuer: authority, usage: "server" })
  const server = new Router({ tls: { cert, key }, receiveTimeout: PATIENCE })
  const client = new Request({ tls: { ca: authority.cert }, receiveTimeout: PATIENCE })
  try {
    await exchange(server, client)
    return Exit.ok
  } finally {
    client.close()
    server.close()
  }
}

export const command: Command = { help, run }
