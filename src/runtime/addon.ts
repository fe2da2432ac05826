import { bundleError } from "./bundle-error"
import { existsSync, readFileSync } from "node:fs"
import { constants } from "node:os"
import { basename, join } from "node:path"
import { isBundled } from "./bundled"
import { codedError, isError } from "../errors"

const ROOT = join(__dirname, "../..")
const OPENSSL_SYMBOL = /\b_?(?:SSL|TLS|BIO|ERR|EVP|PEM|X509|X509V3|ASN1|BN|OPENSSL|CRYPTO)_\w+/

function usesMusl(): boolean {
  if (process.platform !== "linux") return false
  try {
    return readFileSync("/proc/self/maps", "latin1").includes("/ld-musl-")
  } catch {
    return false
  }
}

const PLATFORM = `${process.platform}-${process.arch}${usesMusl() ? "-musl" : ""}`

/** Where node-gyp puts the addon. It was compiled for this machine, so it comes first. */
export const BUILT = join(ROOT, "build", "Release", "zeromq_tls.node")
/** Where the package ships the addon for this platform. */
export const PREBUILT = join(ROOT, "prebuilds", PLATFORM, "zeromq_tls.node")

/** Names the script itself, since the package manager may be set never to run it. */
function howToBuild(): string {
  const command = existsSync(join(ROOT, "src"))
    ? "npm run build"
    : `node "${join(ROOT, "scripts", "install.js")}"`
  return `compile it with \`${command}\`, which needs a C++ compiler, make and Python 3`
}

function loadError(file: string, cause: unknown): Error {
  const reason = isError(cause) ? cause.message : String(cause)
  const symbol = OPENSSL_SYMBOL.exec(reason.replaceAll(file, ""))?.[0]
  if (symbol !== undefined) {
    const message =
      `zeromq-tls uses the OpenSSL inside Node, and this runtime does not export it (${symbol} ` +
      "is missing): run it on Node.js 20 or later, not on Electron, Bun or Deno"
    return codedError("ERR_ZMTLS_NO_OPENSSL", message, cause)
  }
  const remedy =
    file === BUILT ? `delete "${join(ROOT, "build")}" and ${howToBuild()}` : howToBuild()
  const message = `the addon of zeromq-tls does not load (${reason.trim()}): ${remedy}`
  return codedError("ERR_ZMTLS_ADDON_LOAD", message, cause)
}

/**
 * The prebuilt addon for Windows takes Node's functions from a module named node.exe. In a program
 * of another name, Windows would load any node.exe on the PATH beside it, and the process crash.
 */
function checkProgramName(): void {
  const name = basename(process.execPath)
  if (process.platform !== "win32" || name.toLowerCase() === "node.exe") return
  const message =
    `the prebuilt addon of zeromq-tls loads only in a program named node.exe, and this is ${name}: ` +
    `run it with node.exe, or ${howToBuild()}`
  throw codedError("ERR_ZMTLS_ADDON_LOAD", message)
}

function find(): string {
  const file = [BUILT, PREBUILT].find((candidate) => existsSync(candidate))
  if (file === undefined) {
    if (isBundled) throw bundleError()
    const message = `zeromq-tls has no addon for ${PLATFORM}: ${howToBuild()}`
    throw codedError("ERR_ZMTLS_ADDON_MISSING", message)
  }
  if (file === PREBUILT) checkProgramName()
  return file
}

function load(file: string): unknown {
  const module = { exports: {} }
  try {
    // `require` binds symbols at their first use, where a missing one kills the process.
    process.dlopen(module, file, constants.dlopen.RTLD_NOW)
  } catch (error) {
    throw loadError(file, error)
  }
  return module.exports
}

export const addonFile = find()

/** The compiled contents of `native/`. Each layer declares the type of the part it uses. */
export const addon: unknown = load(addonFile)
