// Gets the rules from `tls.allow`, or from the JSON in `tls.allowFile`.

import { AccessList } from "./access-list"
import { readJson } from "./json"
import type { TlsOptions } from "./options"
import { readFile } from "./source"

const MAX_FILE_MIB = 16

export interface Access {
  list: AccessList
  /** What the file held. */
  bytes?: Buffer
}

/** Gives `known` itself if the file still holds the same. */
export function readAccess({ allow, allowFile }: TlsOptions, known?: Access): Access | undefined {
  if (allowFile === undefined) return allow && { list: new AccessList(allow, "tls.allow") }
  const source = readFile("allow", allowFile, MAX_FILE_MIB)
  if (known?.bytes?.equals(source.bytes)) return known
  return { list: new AccessList(readJson(source), source.label), bytes: source.bytes }
}
