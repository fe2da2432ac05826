// A file that is replaced by a rename is a new one, which its old readers may not find or open.
import { fchmodSync, fchownSync, type Stats } from "node:fs"
import { isCodedError, quote } from "../errors"
import { complain } from "./output"

const PERMISSIONS = 0o777

const accessOf = ({ uid, gid, mode }: Stats): string =>
  `owner ${uid}, group ${gid} and mode 0${(mode & PERMISSIONS).toString(8)}`

/** Does as much as we are allowed to. `warnOfReplacement` tells of the rest. */
export function copyAccess({ uid, gid, mode }: Stats, descriptor: number): void {
  for (const step of [
    () => fchmodSync(descriptor, mode & PERMISSIONS),
    () => fchownSync(descriptor, -1, gid),
    () => fchownSync(descriptor, uid, -1),
  ]) {
    try {
      step()
    } catch (error) {
      if (!isCodedError(error)) throw error
    }
  }
}

/** `before` and `after` are of the name itself, as `lstat` gives them. */
export function warnOfReplacement(path: string, before: Stats, after: Stats): void {
  const tell = (text: string): void => complain(`warning: ${quote(path)} ${text}`)
  if (before.isSymbolicLink()) {
    return tell("was a symbolic link and is now a file: what it led to is unchanged, so renew that")
  }
  if (before.nlink > 1) tell("had other hard links, which keep the old contents: renew those")
  const [was, is] = [before, after].map(accessOf)
  if (was !== is) tell(`had ${was}, and now has ${is}: check that its readers can still open it`)
}
