// The opening of a ZMTP 3 connection with the NULL mechanism, as a ROUTER. Bytes go in and out.
//
//   once this has come               we send
//   nothing                          the signature and our major version
//   their major version              the rest of the greeting, and the header of READY
//   the first byte of their READY    the body of ours
//
// libzmq hangs up on a mechanism or socket type that it cannot use, and drops what it had not yet
// sent. Telling ours only when theirs is under way is how we learn what such a peer is. Sending the
// header early keeps two ends that both do this from waiting for each other.

import { type CodedError, codedError, quote } from "../errors"

const MAJOR_AT = 10
const MECHANISM_AT = 12
const MECHANISM_SIZE = 20
const GREETING_SIZE = 64
/** libzmq's has under 300 bytes, with the longest routing id. */
const MAX_READY_SIZE = 8 * 1024

export const enum Flag {
  more = 1,
  long = 2,
  command = 4,
}

/** A command with a short body. */
export function command(name: string, data: Uint8Array): Buffer {
  const size = 1 + name.length + data.length
  return Buffer.concat([Buffer.of(Flag.command, size, name.length), Buffer.from(name), data])
}

/** The data of a command's body, if it has this name. */
export function dataOf(body: Buffer, name: string): Buffer | undefined {
  const matches = body[0] === name.length && body.toString("latin1", 1, 1 + name.length) === name
  return matches ? body.subarray(1 + name.length) : undefined
}

export const OURS = Buffer.concat([
  Buffer.from("\xff\0\0\0\0\0\0\0\x01\x7f\x03\x01NULL".padEnd(GREETING_SIZE, "\0"), "latin1"),
  command("READY", Buffer.from("\x0bSocket-Type\0\0\0\x06ROUTER\x08Identity\0\0\0\0", "latin1")),
])

/** What we say before we have heard anything. */
export const SIGNATURE = OURS.subarray(0, MAJOR_AT + 1)

/** Why the other end is no carrier. It is `named` if it is surely a ZeroMQ socket. */
export interface Mismatch {
  readonly error: CodedError
  readonly named: boolean
}

export class Greeting {
  /** `true` once the other end has shown that it can carry frames. */
  outcome?: true | Mismatch
  private theirs: Buffer = Buffer.alloc(0)
  private sent = 0
  private eager = false

  /** How many bytes have come. */
  get length(): number {
    return this.theirs.length
  }

  /** It may wait for our READY before it sends its own. */
  get isStalled(): boolean {
    return this.theirs.length === GREETING_SIZE && this.sent < OURS.length
  }

  /** Holds nothing back any more. */
  hurry(): void {
    this.eager = true
  }

  /** What is to be sent now, which may be nothing. */
  takeOutput(): Buffer {
    const { length } = this.theirs
    const all = this.eager || length > GREETING_SIZE
    const due = all ? OURS.length : length > MAJOR_AT ? GREETING_SIZE + 2 : SIGNATURE.length
    return OURS.subarray(this.sent, (this.sent = due))
  }

  /** Takes bytes until there is an outcome, and returns where it stopped. */
  read(bytes: Buffer, start: number, end: number): number {
    while (start < end && this.outcome === undefined) {
      const next = Math.min(end, start + this.expected() - this.theirs.length)
      this.theirs = Buffer.concat([this.theirs, bytes.subarray(start, next)])
      start = next
      this.outcome = this.judge()
    }
    return start
  }

  private get bodyAt(): number {
    return GREETING_SIZE + (this.theirs[GREETING_SIZE] & Flag.long ? 9 : 2)
  }

  /** The length at which there is more to know. */
  private expected(): number {
    const { theirs, bodyAt } = this
    if (theirs.length <= GREETING_SIZE)
      return theirs.length < GREETING_SIZE ? GREETING_SIZE : bodyAt - 1
    if (theirs.length < bodyAt) return bodyAt
    const short = bodyAt === GREETING_SIZE + 2
    return bodyAt + (short ? theirs[bodyAt - 1] : Number(theirs.readBigUInt64BE(bodyAt - 8)))
  }

  private judge(): true | Mismatch | undefined {
    const { theirs, bodyAt } = this
    if (theirs[0] !== OURS[0] || (theirs.length >= MAJOR_AT && !(theirs[MAJOR_AT - 1] & 1))) {
      return notZeroMq()
    }
    if (theirs[MAJOR_AT] < OURS[MAJOR_AT]) return tooOld()
    if (theirs.length < GREETING_SIZE) return undefined
    const mechanism = theirs.toString("latin1", MECHANISM_AT, MECHANISM_AT + MECHANISM_SIZE)
    const name = mechanism.replace(/\0+$/, "")
    if (name !== "NULL") return { error: otherMechanism(quote(name)), named: true }

    if (theirs.length < bodyAt) return undefined
    const size = this.expected() - bodyAt
    if (!(theirs[GREETING_SIZE] & Flag.command) || size > MAX_READY_SIZE) return notZeroMq()
    return theirs.length < bodyAt + size ? undefined : judgeReady(theirs.subarray(bodyAt))
  }
}

function judgeReady(body: Buffer): true | Mismatch {
  const refusal = dataOf(body, "ERROR")
  if (refusal) {
    return plainPeer(
      `the peer's ZeroMQ socket refused the connection (${quote(refusal.subarray(1))}): ` +
        "see its ZAP rules",
    )
  }
  const properties = dataOf(body, "READY")
  const type = properties && socketTypeIn(properties)
  if (type === undefined) return notZeroMq()
  return type === "ROUTER" || type === "DEALER" ? true : plainSocket(type)
}

export function plainSocket(type: string): Mismatch {
  return plainPeer(
    `the peer is a plain ZeroMQ ${quote(type)} socket: ` +
      "use zeromq-tls at both ends, or put a tunnel in front of the plain one",
  )
}

function socketTypeIn(properties: Buffer): string | undefined {
  let type: string | undefined
  for (let at = 0; at < properties.length;) {
    const valueAt = at + 1 + properties[at] + 4
    if (valueAt > properties.length) return undefined
    const name = properties.toString("latin1", at + 1, valueAt - 4)
    at = valueAt + properties.readUInt32BE(valueAt - 4)
    if (at > properties.length) return undefined
    if (name.toLowerCase() === "socket-type") type = properties.toString("latin1", valueAt, at)
  }
  return type
}

function plainPeer(message: string, named = true): Mismatch {
  return { error: codedError("ERR_ZMTLS_PLAIN_PEER", message), named }
}

function notZeroMq(): Mismatch {
  return plainPeer("the other end is not ZeroMQ: check the endpoint", false)
}

function tooOld(): Mismatch {
  return plainPeer(
    'the peer runs a ZeroMQ from before version 4: upgrade it, or set link.carrier to "libzmq"',
  )
}

export function otherMechanism(name: string): CodedError {
  return codedError(
    "ERR_ZMTLS_MECHANISM",
    `the peer uses ZeroMQ's ${name} mechanism, not TLS: ` +
      "use zeromq-tls at both ends, without curve* or plain* options",
  )
}
