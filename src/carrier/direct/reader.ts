// Splits what follows a ZMTP greeting into messages, however it was cut up. It does no I/O.
//
// A part is a byte of flags, a length of one or eight bytes, and a body. The length decides what
// becomes of the body before any of it is kept:
//
//   the message is at   the part is             its body
//   hops                empty                   - (pieces follow)
//   hops                a hop that fits         joins the envelope
//   pieces              a piece that fits       joins the frame
//   either              anything else           is skipped, with the rest of the message
//
// A command may stand between any two parts.

import { MAX_FRAME_SIZE } from "../../codec/frame"
import { EMPTY, viewOf } from "../../codec/message"
import { returnSlab, takeSlab } from "../../memory/pool"
import { MAX_HOP_SIZE, MAX_HOPS, MAX_PIECES, NO_ENVELOPE } from "../envelope"
import { Flag } from "../greeting"

export interface MessageSink {
  /** The frame is good only during the call. The envelope may be kept. */
  handleMessage(envelope: readonly Buffer[], frame: Buffer): void
  /** Called once for a message that is skipped, as soon as that is known. */
  handleJunk(oversize: boolean): void
  handleCommand(body: Buffer): void
}

/** PING has at most 23 bytes, and ERROR 262. No other command matters to a ROUTER. */
const MAX_COMMAND_SIZE = 262
const LEAST_ROOM = 4096
/** A declared length gets room only for this many times what has arrived. */
const MOST_GROWTH = 16

const enum Stage {
  hops,
  pieces,
  skipping,
}

const enum Body {
  hop,
  piece,
  command,
  skipped,
}

export class MessageReader {
  private stage = Stage.hops
  private hops?: Buffer[]
  private pieces = 0
  /** The frame so far, unless it lies whole in one read. */
  private slab: Buffer = EMPTY
  private filled = 0

  /** The current part: its flags, or -1 before them; the bytes of its length that are missing. */
  private flags = -1
  private lengthLeft = 0
  /** Its length, and then what is missing of its body. */
  private left = 0
  private body = Body.skipped
  /** The body of a hop or a command. */
  private short: Buffer = EMPTY
  private stopped = false

  constructor(private readonly sink: MessageSink) {}

  /** The memory that the unfinished message takes. A hop may keep one of Node's pools alive. */
  get held(): number {
    return this.slab.length + (this.hops === undefined ? 0 : this.hops.length * Buffer.poolSize)
  }

  /** Where the next bytes of the stream would be copied to. Read them there, and call `commit`. */
  get room(): Buffer | undefined {
    if (this.body !== Body.piece || this.lengthLeft > 0 || this.flags < 0) return undefined
    const end = Math.min(this.slab.length, this.filled + this.left)
    return end > this.filled ? this.slab.subarray(this.filled, end) : undefined
  }

  commit(length: number): void {
    this.filled += length
    if ((this.left -= length) === 0) this.endPart()
  }

  read(bytes: Buffer, at: number, end: number): void {
    while (at < end && !this.stopped) {
      if (this.flags < 0) {
        const next = this.readShortMessage(bytes, at, end)
        if (next > at) {
          at = next
          continue
        }
        this.flags = bytes[at++]
        this.lengthLeft = this.flags & Flag.long ? 8 : 1
      }
      if (this.lengthLeft > 0) {
        for (; this.lengthLeft > 0 && at < end; this.lengthLeft--) {
          this.left = this.left * 256 + bytes[at++]
        }
        if (this.lengthLeft > 0) return
        this.beginPart()
        if (this.stopped) return
      }
      const next = Math.min(end, at + this.left)
      const isWhole = next - at === this.left && this.filled === 0 && !(this.flags & Flag.more)
      if (isWhole && this.body === Body.piece) {
        this.left = 0
        this.flags = -1
        this.deliver(viewOf(bytes, at, next))
      } else {
        if (next > at) this.keep(bytes, at, next)
        if ((this.left -= next - at) === 0) this.endPart()
      }
      at = next
    }
  }

  /** Lets go of the unfinished message, and skips the rest of it. */
  abandon(): void {
    if (this.stage === Stage.hops && this.hops === undefined) return
    this.reset(Stage.skipping)
    if (this.body !== Body.command) this.body = Body.skipped
  }

  /** Hands on nothing more, even of a `read` that is under way. */
  stop(): void {
    this.stopped = true
    this.abandon()
  }

  /** The fast path, for a whole message of a short frame and no hops. Returns where it got to. */
  private readShortMessage(bytes: Buffer, at: number, end: number): number {
    if (at + 4 > end || this.stage !== Stage.hops || this.hops) return at
    // The delimiter's flags and length, and the flags of a short last part.
    if (((bytes[at] ^ Flag.more) | bytes[at + 1] | bytes[at + 2]) !== 0) return at
    const next = at + 4 + bytes[at + 3]
    if (next > end) return at
    this.sink.handleMessage(NO_ENVELOPE, viewOf(bytes, at + 4, next))
    return next
  }

  private beginPart(): void {
    const { flags, left } = this
    this.body = Body.skipped
    if (flags & Flag.command) {
      if (left <= MAX_COMMAND_SIZE) this.beginShort(Body.command)
    } else if (this.stage === Stage.pieces) {
      const oversize = this.filled + left > MAX_FRAME_SIZE
      if (oversize || ++this.pieces > MAX_PIECES) this.refuse(oversize)
      else this.body = Body.piece
    } else if (this.stage === Stage.hops) {
      if (!(flags & Flag.more)) {
        // One empty part alone is how a stock socket with `probeRouter` says that it is there.
        if (left > 0 || this.hops !== undefined) this.refuse(false)
      } else if (left === 0) {
        this.stage = Stage.pieces
      } else if (left > MAX_HOP_SIZE || this.hops?.length === MAX_HOPS) {
        this.refuse(false)
      } else {
        this.beginShort(Body.hop)
        ;(this.hops ??= []).push(this.short)
      }
    }
  }

  private beginShort(body: Body): void {
    this.body = body
    this.short = Buffer.allocUnsafe(this.left)
  }

  private keep(bytes: Buffer, start: number, end: number): void {
    if (this.body === Body.skipped) return
    if (this.body !== Body.piece) {
      const { short } = this
      for (let to = short.length - this.left; start < end;) short[to++] = bytes[start++]
      return
    }
    const arrived = this.filled + end - start
    if (arrived > this.slab.length) {
      const declared = this.flags & Flag.more ? MAX_FRAME_SIZE : this.filled + this.left
      const slab = takeSlab(Math.max(LEAST_ROOM, Math.min(declared, MOST_GROWTH * arrived)))
      this.slab.copy(slab, 0, 0, this.filled)
      returnSlab(this.slab)
      this.slab = slab
    }
    this.filled += bytes.copy(this.slab, this.filled, start, end)
  }

  private endPart(): void {
    const { flags, body, short } = this
    this.flags = -1
    this.short = EMPTY
    if (body === Body.command) this.sink.handleCommand(short)
    if (flags & (Flag.command | Flag.more)) return
    if (body === Body.piece) this.deliver(this.slab.subarray(0, this.filled))
    else this.stage = Stage.hops
  }

  private deliver(frame: Buffer): void {
    const { slab, hops } = this
    this.slab = EMPTY
    this.reset(Stage.hops)
    this.sink.handleMessage(hops ?? NO_ENVELOPE, frame)
    if (slab !== EMPTY) returnSlab(slab)
  }

  private refuse(oversize: boolean): void {
    this.reset(Stage.skipping)
    this.sink.handleJunk(oversize)
  }

  private reset(stage: Stage): void {
    if (this.slab !== EMPTY) returnSlab(this.slab)
    this.slab = EMPTY
    this.hops = undefined
    this.pieces = this.filled = 0
    this.stage = stage
  }
}
