// The real zeromq, as this package's files get it under `register`. Some routes go round the resolve
// hooks and take a file straight from `require.cache`, so none of zeromq's may be left there.

import { createRequire } from "node:module"
import { holdsSockets, LOADING_REAL } from "./redirect"

type Cache = NodeJS.Require["cache"]

function takeOut(cache: Cache): Cache {
  const taken: Cache = {}
  for (const file of Object.keys(cache).filter(holdsSockets)) {
    taken[file] = cache[file]
    delete cache[file]
  }
  return taken
}

function load(require: NodeJS.Require): void {
  // Entries that an `import` has reserved, and that would be filled with the real thing.
  const reserved = takeOut(require.cache)
  Reflect.set(process, LOADING_REAL, true)
  try {
    // In these very words, from which Node learns the names that `zeromq-tls/plain` exports.
    module.exports = require("zeromq") as unknown
  } finally {
    Reflect.deleteProperty(process, LOADING_REAL)
    takeOut(require.cache)
    Object.assign(require.cache, reserved)
  }
}

// The `require` that a loader hook may have given this file has no `cache`.
load(createRequire(__filename))
