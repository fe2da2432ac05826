// Which group a handshake with default options uses. That is up to OpenSSL's version and the
// system's configuration, and decides most of what a handshake costs.
import { TlsContext } from "zeromq-tls/session"
import type { Keys } from "./contenders/ends"
import { HOST } from "./contenders/loopback"

const KEY_SHARE = 51
/** After the headers of the record and the message, the version and the random bytes. */
const SESSION_ID_OFFSET = 5 + 4 + 2 + 32
const GROUP_NAMES = new Map([
  [0x17, "P-256"],
  [0x18, "P-384"],
  [0x19, "P-521"],
  [0x1d, "X25519"],
  [0x1e, "X448"],
  [0x11eb, "SecP256r1MLKEM768"],
  [0x11ec, "X25519MLKEM768"],
  [0x11ed, "SecP384r1MLKEM1024"],
])

/** Reads the group from a ServerHello, since a session does not report it. */
export function groupIn(hello: Buffer): string {
  // The suite, the compression method and the extensions' length follow the session id.
  let at = SESSION_ID_OFFSET + 1 + hello[SESSION_ID_OFFSET] + 2 + 1 + 2
  while (hello.readUInt16BE(at) !== KEY_SHARE) at += 4 + hello.readUInt16BE(at + 2)
  const code = hello.readUInt16BE(at + 4)
  const name = GROUP_NAMES.get(code)
  if (!name) throw new Error(`key exchange group ${code} has no name: add it to key-exchange.ts`)
  return name
}

export function defaultKeyExchange({ cert, key }: Keys): string {
  const client = new TlsContext({ ca: cert }).connect({ servername: HOST })
  const server = new TlsContext({ cert, key }).accept()
  server.decrypt(client.drain())
  return groupIn(server.drain())
}
