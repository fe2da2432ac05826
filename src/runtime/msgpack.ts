// A msgpackr that nobody else has. That module keeps its extensions and the buffer that it packs
// into in variables of its own, which all its `Packr`s share. With the copy that `require` gives, the
// application's `addExtension` would change what we send, and its buffers would hold our secrets.

import { readFileSync } from "node:fs"
import { createRequire } from "node:module"
import { compileFunction } from "node:vm"
import type * as msgpackr from "msgpackr"
import { isBundled } from "./bundled"

interface Packer {
  /** Bytes must be Buffers. The result is a view of memory that other results share. */
  pack(value: unknown): Buffer
  unpack(packed: Buffer): unknown
  useBuffer(buffer: Buffer): void
}

/** This build of it is one file, and imports nothing. */
function loadCopy(): typeof msgpackr {
  // A bundle has no file to read. There it is still another module than "msgpackr" itself.
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  if (isBundled) return require("msgpackr/index-no-eval") as typeof msgpackr
  const filename = createRequire(__filename).resolve("msgpackr/index-no-eval")
  const module = { exports: {} }
  // It knows bytes by their class, and jsdom may have put its own in the global scope.
  const scope = { module, exports: module.exports, Uint8Array: Reflect.getPrototypeOf(Buffer) }
  const run = compileFunction(readFileSync(filename, "utf8"), Object.keys(scope), { filename })
  Reflect.apply(run, module.exports, Object.values(scope))
  return module.exports as typeof msgpackr
}

export const msgpack: Packer = new (loadCopy().Packr)({
  useRecords: false,
  variableMapSize: true,
  int64AsType: "number",
})
