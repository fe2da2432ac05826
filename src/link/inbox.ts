// Messages that arrived and that the application has not read. They stay packed until it does, so
// the memory they take is what credit counts, however small they are.

import { MessageRun } from "../codec/message"
import { Queue } from "../memory/queue"

const GATHERED_SIZE = 64 * 1024
/** libzmq reads frames up to about this size into a larger buffer that they share, unseen by us. */
const SHARED_BELOW = 16 * 1024

export class Inbox {
  length = 0
  bytes = 0
  /** Messages that have been taken out. */
  taken = 0
  private readonly runs = new Queue<MessageRun>()
  /** The last run, if its buffer is our own and can be added to. */
  private gathered?: MessageRun

  push(buffer: Buffer, start: number, end: number, count: number): void {
    const size = end - start
    // A short run would keep a much larger buffer alive. That adds up only if the reader is behind.
    if (this.runs.length > 1 && (size < SHARED_BELOW || 2 * size < buffer.buffer.byteLength)) {
      const run = this.gatheredFor(size)
      run.end += buffer.copy(run.buffer, run.end, start, end)
    } else {
      this.gathered = undefined
      this.runs.push(new MessageRun(buffer, start, end))
    }
    this.length += count
    this.bytes += size
  }

  /** As `push`, for the messages that pass. Returns how many do not. */
  pushPassing(
    buffer: Buffer,
    start: number,
    end: number,
    passes: (parts: Buffer[]) => boolean,
  ): number {
    const run = new MessageRun(buffer, start, end)
    let failed = 0
    let count = 0
    while (run.start < end) {
      const at = run.start
      if (passes(run.shift())) {
        count++
        continue
      }
      if (count > 0) this.push(buffer, start, at, count)
      failed++
      start = run.start
      count = 0
    }
    if (count > 0) this.push(buffer, start, end, count)
    return failed
  }

  /** The inbox must not be empty. */
  shift(): Buffer[] {
    const run = this.runs.at(0)
    const { start } = run
    const parts = run.shift()
    this.length--
    this.taken++
    this.bytes -= run.start - start
    if (run.start === run.end && this.runs.shift() === this.gathered) this.gathered = undefined
    return parts
  }

  private gatheredFor(size: number): MessageRun {
    let run = this.gathered
    if (run === undefined || run.end + size > run.buffer.length) {
      const room = Math.max(size, Math.min(GATHERED_SIZE, 2 * (run?.buffer.length ?? size)))
      run = this.gathered = new MessageRun(Buffer.allocUnsafeSlow(room), 0, 0)
      this.runs.push(run)
    }
    return run
  }
}
