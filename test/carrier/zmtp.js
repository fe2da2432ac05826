// The bytes of ZMTP 3, written without the product's code.
const MORE = 1
const LONG = 2
const COMMAND = 4

/** The flags and the length of a part. */
function head(flags, size) {
  if (size <= 0xff && !(flags & LONG)) return Buffer.of(flags, size)
  const bytes = Buffer.alloc(9, flags | LONG)
  bytes.writeBigUInt64BE(BigInt(size), 1)
  return bytes
}

const part = (flags, body) =>
  Buffer.concat([head(flags, Buffer.byteLength(body)), Buffer.from(body)])

const message = (...parts) =>
  Buffer.concat(parts.map((body, i) => part(i < parts.length - 1 ? MORE : 0, body)))

const counted = (text) => Buffer.concat([Buffer.of(text.length), Buffer.from(text)])

const command = (name, data = "", flags = 0) =>
  part(COMMAND | flags, Buffer.concat([counted(name), Buffer.from(data)]))

function greeting({ major = 3, minor = 1, mechanism = "NULL" } = {}) {
  const bytes = Buffer.alloc(64)
  bytes.set([0xff, 0, 0, 0, 0, 0, 0, 0, 1, 0x7f, major, minor])
  bytes.write(mechanism, 12, 20, "latin1")
  return bytes
}

/** `properties` is a list of names with their values. */
function ready(properties = [["Socket-Type", "DEALER"]], flags = 0) {
  const fields = properties.flatMap(([name, value]) => {
    const size = Buffer.alloc(4)
    size.writeUInt32BE(Buffer.byteLength(value))
    return [counted(name), size, Buffer.from(value)]
  })
  return command("READY", Buffer.concat(fields), flags)
}

/** The parts whose header is in `bytes`. The last may lack some of its body, and is then not `whole`. */
function* partsOf(bytes) {
  for (let at = 0; at < bytes.length;) {
    const flags = bytes[at]
    const start = at + (flags & LONG ? 9 : 2)
    if (start > bytes.length) return
    const size = flags & LONG ? Number(bytes.readBigUInt64BE(at + 1)) : bytes[at + 1]
    at = start + size
    yield { flags, size, body: bytes.subarray(start, at), whole: at <= bytes.length }
  }
}

module.exports = {
  COMMAND,
  command,
  counted,
  greeting,
  head,
  LONG,
  message,
  MORE,
  part,
  partsOf,
  ready,
}
