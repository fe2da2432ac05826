/**
 * Reads ids as latin1 strings, to key a Map. The same id often comes again and again, and then the
 * last string serves, which saves a call into Node and hashing a new one.
 */
export class KeyReader {
  private last = ""

  read(bytes: Buffer, start: number, end: number): string {
    const { last } = this
    let same = last.length === end - start
    for (let i = 0; same && i < last.length; i++) same = last.charCodeAt(i) === bytes[start + i]
    return same ? last : (this.last = bytes.toString("latin1", start, end))
  }
}
