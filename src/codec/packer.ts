// A msgpackr that nobody else has. That module keeps its extensions and the buffer that it packs
// into in variables of its own, which all its `Packr`s share. With the copy that `require` gives, the
// application's `addExtension` would change what we send, and its buffers would hold our secrets.

import { readFileSync } from "node:fs"
import { createRequire } from "node:module"
import { compileFunction } from "node:vm"
import type * as msgpackr from "msgpackr"

interface Packer {
  /** Bytes must be Buffers. The result is a view of memory that other results share. */
  pack(value: unknown): Buffer
  unpack(packed: Buffer): unknown
  useBuffer(buffer: Buffer): void
}

/** This build of it is one file, and imports nothing. */
function loadCopy(): typeof msgpackr {
  if (typeof __filename !== "string" || !/[\\/]codec[\\/]packer\.js$/.test(__filename)) {
    // A bundle has no file to read, so there the build is taken in. "msgpackr" itself is another.
    // eslint-disable-next-line @typescript-eslint/no-require-imports
    return require("msgpackr/index-no-eval") as typeof msgpackr
  }
  const filename = createRequire(__filename).resolve("msgpackr/index-no-eval")
  const module = { exports: {} }
  const run = compileFunction(readFileSync(filename, "utf8"), ["exports", "module"], { filename })
  Reflect.apply(run, module.exports, [module.exports, module])
  return module.exports as typeof msgpackr
}

export const msgpack: Packer = new (loadCopy().Packr)({
  useRecords: false,
  variableMapSize: true,
  int64AsType: "number",
})
