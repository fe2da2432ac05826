// Puts `redirect` in the way of `require` and `import`, by the best means that this Node has.

import Module, { createRequire } from "node:module"
import { isAbsolute, join } from "node:path"
import { pathToFileURL } from "node:url"
import { isMainThread, parentPort } from "node:worker_threads"
import { codedError } from "../errors"
import { redirect } from "./redirect"
import { resolveSync } from "./resolve-hook"

type Parent = { filename?: string | null } | null | undefined

interface Loaders {
  /** From Node 22.15 on. It serves both `require` and `import`. */
  registerHooks?(hooks: { resolve: typeof resolveSync }): unknown
  /** From Node 20.6 on. It serves only `import`. */
  register?(url: URL): void
  /** Not documented, but the only way into `require` on the versions without `registerHooks`. */
  _resolveFilename: (specifier: string, parent: Parent, ...rest: unknown[]) => string
}

const loaders = Module as unknown as Loaders

/**
 * The imports of an ES module that is loaded by `require` pass no hook of `module.register`. Node
 * reserves an entry of the cache for the file that it found, asks for that file in nobody's name,
 * and then reads the entry, whatever the answer was.
 */
function fillReserved(found: string, ours: string): void {
  const load = createRequire(__filename)
  const reserved = load.cache[found]
  if (reserved) reserved.exports = load(ours) as unknown
}

function hookRequire(): void {
  const original = loaders._resolveFilename
  loaders._resolveFilename = function (specifier, from, ...rest) {
    const parent = from ? (from.filename ?? join(process.cwd(), "[options]")) : undefined
    let found: string
    try {
      found = original.call(this, specifier, from, ...rest)
    } catch (error) {
      const ours = redirect({ specifier, parent })
      if (ours === undefined) throw error
      return ours
    }
    const ours = redirect({ specifier, parent, found: isAbsolute(found) ? found : undefined })
    if (ours !== undefined && !from) fillReserved(found, ours)
    return ours ?? found
  }
}

export function hookLoaders(): void {
  if (loaders.registerHooks) {
    loaders.registerHooks({ resolve: resolveSync })
    return
  }
  if (!loaders.register) {
    throw codedError(
      "ERR_ZMTLS_NOT_COVERED",
      `zeromq-tls/register cannot cover \`import\` on Node.js ${process.version}: use 20.6 or later`,
    )
  }
  hookRequire()
  // Node runs `--require` in the thread of the hooks too, which must not start another.
  const isHookThread = !isMainThread && parentPort === null
  if (!isHookThread) loaders.register(pathToFileURL(join(__dirname, "resolve-hook.js")))
}
