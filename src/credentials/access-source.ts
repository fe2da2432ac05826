// Gets the rules from `tls.allow`, or from the JSON in `tls.allowFile`.

import { AccessList } from "../access/list"
import { aboutContents, isCodedError, warn } from "../errors"
import { readFile } from "./files"
import { readJson } from "./json"
import type { TlsOptions } from "./options"

const MAX_FILE_MIB = 16

export interface Access {
  list: AccessList
  /** What the file held. */
  bytes?: Buffer
}

/** Gives `known` itself if the file still holds the same. */
export function readAccess({ allow, allowFile }: TlsOptions, known?: Access): Access | undefined {
  if (allowFile === undefined) return allow && { list: new AccessList(allow, "tls.allow", warn) }
  const source = readFile("allow", allowFile, MAX_FILE_MIB)
  if (known?.bytes?.equals(source.bytes)) return known
  const read = (): AccessList => new AccessList(readJson(source), source.label, warn)
  return { list: blamingFile(read), bytes: source.bytes }
}

/** Runs a step whose errors a change to the rules file could mend. */
export function blamingFile<T>(step: () => T): T {
  try {
    return step()
  } catch (error) {
    throw isCodedError(error) ? aboutContents(error) : error
  }
}
