// Gets the bytes of an option, or of the file that stands for it.

import { closeSync, constants, fstatSync, openSync, readFileSync } from "node:fs"
import { isUint8Array } from "node:util/types"
import { codedError, invalidOption, isCodedError, quote } from "../errors"
import { type Identity, readIdentity, type TrustSources } from "../pki/identity"
import { badCredentials, type Source, sourceOf } from "../pki/source"
import { wallTime } from "../runtime/real-time"
import type { FileOption, PathOption, TlsOptions } from "./options"

const MAX_FILE_MIB = 64

export function readFile(name: PathOption, path: string, maxMiB = MAX_FILE_MIB): Source {
  // Showing such a "path" in an error would print a key.
  if (
    /-----BEGIN|\n.|^[A-Za-z0-9+/=]{256,}$|^(MI[GI]|MHc|MC4C|LS0t)[A-Za-z0-9+/=]{56,}$/.test(path)
  ) {
    throw invalidOption(`tls.${name}File takes a path, and was given contents: use tls.${name}`)
  }
  const label = `tls.${name}File ${quote(path)}`
  let descriptor: number | undefined
  try {
    // Without O_NONBLOCK, opening a named pipe would wait for a writer.
    descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)
    const stats = fstatSync(descriptor)
    if (stats.isFile() && stats.size <= maxMiB * 2 ** 20) {
      return { label, bytes: readFileSync(descriptor) }
    }
  } catch (error) {
    if (!isCodedError(error)) throw error
    const problem = error.code === "ENOENT" ? "does not exist" : `cannot be read (${error.code})`
    throw codedError(error.code, `${label} ${problem}: check the path and its permissions`, error)
  } finally {
    if (descriptor !== undefined) closeSync(descriptor)
  }
  throw badCredentials({ label }, `is not a regular file of at most ${maxMiB} MiB`)
}

/** Reads an option or its file. Empty if neither is set. */
export function readSources(options: TlsOptions, name: FileOption): Source[] {
  const { passphrase } = options
  return readBytes(options, name).map((source) => ({ ...source, passphrase }))
}

function readBytes(options: TlsOptions, name: FileOption): Source[] {
  const path = options[`${name}File`]
  if (path !== undefined) return [readFile(name, path)]
  const given = options[name]
  if (given === undefined) return []
  if (typeof given === "string" || isUint8Array(given)) {
    return [sourceOf(`tls.${name}`, given, `tls.${name}File`)]
  }
  if (given.length === 0) throw badCredentials({ label: `tls.${name}` }, "is an empty array")
  return given.map((item, index) => sourceOf(`tls.${name}[${index}]`, item, `tls.${name}File`))
}

/** This side's certificate and key, if the options give any. */
export function readOwn(options: TlsOptions, trusted: TrustSources): Identity | undefined {
  const [pfx] = readSources(options, "pfx")
  const certificates = readSources(options, "cert")
  const [key] = readSources(options, "key")
  return readIdentity({ pfx, certificates, key }, trusted, wallTime())
}
