import { type CodedError, codedError } from "../errors"

/** The contents of a file, PEM or DER. */
export type Contents = string | Uint8Array

/** The bytes of one option, and what to call them in an error. */
export interface Source {
  label: string
  /** Our own copy, to be wiped after use. */
  bytes: Buffer
  /** The option that takes a path, if these bytes were given directly and there is one. */
  pathOption?: string
  /** What was given to open it, if it is encrypted. */
  passphrase?: string
}

export function badCredentials(source: Pick<Source, "label">, problem: string): CodedError {
  return codedError("ERR_ZMTLS_INVALID_CREDENTIALS", `${source.label} ${problem}`)
}

export function sourceOf(label: string, contents: Contents, pathOption?: string): Source {
  const bytes = Buffer.alloc(Buffer.byteLength(contents))
  if (typeof contents === "string") bytes.write(contents)
  else bytes.set(contents)
  return { label, bytes, pathOption }
}
