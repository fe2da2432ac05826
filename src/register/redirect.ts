// What a `require` or `import` gets under `register`. Every way into a copy of zeromq leads to our
// sockets or to an error, except from zeromq-tls itself, which carries its frames on the real one.

import { join, relative, sep } from "node:path"
import { codedError } from "../errors"
import { asksForOldZeromq, type Package, packageOf } from "./packages"

export interface ModuleRequest {
  specifier: string
  /** The file that asks. There is none for the program itself. */
  parent?: string
  /** The file that Node would load, if it finds one. */
  found?: string
}

const VERSION_6 = join(__dirname, "../index.js")
const V5_COMPAT = join(__dirname, "../v5/index.js")
const VERSION_5 = join(__dirname, "../v5/package.js")
const REAL = join(__dirname, "real.js")

/** A property of `process` for as long as real.ts takes to load zeromq. */
export const LOADING_REAL = Symbol.for("zeromq-tls.loading-real")

/** These hold only data and constants. */
const WITHOUT_SOCKETS = /\.json$|^lib\/compat\/|^lib\/errors\.js$/

const pathIn = ({ root }: Package, file: string): string =>
  relative(root, file).replaceAll(sep, "/")

const SCRIPT = /^scripts?\//

/** The roots of the copies whose install script is at work. It loads the addon to try it. */
const installing = new Set<string>()

/** As against a project that happens to be called zeromq. */
const isBinding = (copy: Package): boolean =>
  copy.gypfile === true || copy.root.split(sep).includes("node_modules")

/** Any copy of it. A project may share its name, but hardly its command too. */
const isThisLibrary = (one: Package | undefined): one is Package =>
  one?.name === "zeromq-tls" && one.bin?.["zeromq-tls"] !== undefined

function notCovered(what: string, parent: string | undefined): Error {
  return codedError(
    "ERR_ZMTLS_NOT_COVERED",
    `zeromq-tls/register cannot put TLS on ${what}, which ${parent ?? "the program"} asks for, ` +
      'and does not let it run in plaintext. Use "zeromq" (up to version 6) or ' +
      '"zeromq/v5-compat", or "zeromq-tls/plain" for sockets that must stay plain',
  )
}

/** Whether this is zeromq at work on itself, as against someone who reaches into it. */
function isInternal(copy: Package, path: string, parent: string | undefined): boolean {
  if (parent === undefined) return SCRIPT.test(path) || !isBinding(copy)
  const user = packageOf(parent)
  const isOwn = user?.root === copy.root
  if (isOwn && SCRIPT.test(pathIn(copy, parent))) installing.add(copy.root)
  // At any other time, a loader that asks no hook is running zeromq's files for someone else.
  if (isBinding(copy) && !(LOADING_REAL in process) && !installing.has(copy.root)) return false
  // It has one of its dependencies load the addon.
  return isOwn || (path.endsWith(".node") && !!user && user.name in (copy.dependencies ?? {}))
}

/** The file of ours that takes the place of the one asked for, if any does. */
export function redirect({ specifier, parent, found }: ModuleRequest): string | undefined {
  const owner = packageOf(found)
  const byName = /^zeromq(\/|$)/.test(specifier)
  if (!byName && owner?.name !== "zeromq") return undefined

  const user = packageOf(parent)
  if (parent && isThisLibrary(user) && pathIn(user, parent).startsWith("dist/")) {
    return specifier === "zeromq" && owner?.name === "zeromq" && parent !== REAL ? REAL : undefined
  }

  const major = owner?.name === "zeromq" ? parseInt(String(owner.version)) : undefined
  if (major !== undefined && major > 6) throw notCovered(`version ${major} of zeromq`, parent)
  const isOld = major !== undefined && major < 6
  const main = isOld || asksForOldZeromq(user) ? VERSION_5 : VERSION_6

  // These two need no copy: an optional one is left out where its addon does not compile.
  if (specifier === "zeromq") return main
  if (/^zeromq\/v5-compat(\.js)?$/.test(specifier)) return V5_COMPAT
  if (found === undefined || owner === undefined) {
    throw notCovered(JSON.stringify(specifier), parent)
  }
  // An override has installed us under zeromq's name.
  if (isThisLibrary(owner)) return undefined

  const path = pathIn(owner, found)
  if (WITHOUT_SOCKETS.test(path)) return undefined
  if (!byName && isInternal(owner, path, parent)) return undefined
  if (path === "lib/index.js" || path === "index.js") return main
  if (path === "v5-compat.js" || path === "lib/compat.js") return V5_COMPAT
  throw notCovered(`zeromq/${path}`, parent)
}

export function holdsSockets(file: string): boolean {
  const copy = packageOf(file)
  return copy?.name === "zeromq" && isBinding(copy) && !WITHOUT_SOCKETS.test(pathIn(copy, file))
}

/** Throws if any of these files is zeromq's, since there is no telling who holds its sockets. */
export function refuseLoaded(files: string[]): void {
  const copy = packageOf(files.find(holdsSockets))
  if (copy === undefined) return
  throw codedError(
    "ERR_ZMTLS_LOADED_FIRST",
    `the zeromq in ${copy.root} was loaded before zeromq-tls/register, so its sockets would stay ` +
      "in plaintext. Put `--require zeromq-tls/register` first among node's options, ahead of " +
      "anything that loads zeromq or zeromq-tls",
  )
}
