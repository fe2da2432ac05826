// `cert revoke`. The list itself is the only record of what was revoked.
import {
  closeSync,
  fstatSync,
  fsyncSync,
  lstatSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs"
import { join } from "node:path"
import { codedError, isCodedError, quote } from "../errors"
import { readPair } from "../pki/identity"
import { type Authority, type NextList, nextList, revocableIn } from "../pki/revoke"
import { badCredentials, type Source } from "../pki/source"
import { AUTHORITY, checkUnexpired, pathsOf } from "./authority"
import { factsOf } from "./certificate-facts"
import { Exit, parseFlags, usageError, wholeNumber } from "./command"
import { exists, readFile, withFile } from "./files"
import { complain, table } from "./output"
import { copyAccess, warnOfReplacement } from "./replace"

export const REVOKE_FLAGS = {
  dir: { type: "string" },
  days: { type: "string" },
  refresh: { type: "boolean" },
} as const

const sourceAt = (path: string): Source => ({ label: quote(path), bytes: readFile(path) })

function readAuthority(dir: string): Authority {
  const { cert, key } = pathsOf(join(dir, AUTHORITY))
  if (!exists(cert)) {
    const message = `${quote(cert)} does not exist: name the authority's folder with --dir`
    throw codedError("ENOENT", message)
  }
  const authority = { ...readPair([sourceAt(cert)], sourceAt(key), Date.now()), label: quote(cert) }
  if (!authority.chain[0].ca) throw badCredentials(authority, "is not an authority")
  checkUnexpired(authority.chain[0], cert)
  return authority
}

/** A link to nowhere is an error: an empty list in place of the lost one would let everyone back in. */
function targetOf(path: string): string {
  if (!exists(path) || !lstatSync(path).isSymbolicLink()) return path
  return withFile("follow the link", path, () => realpathSync.native(path))
}

/** The draft is also a lock: of two runs at once, the later would drop what the earlier added. */
function openDraft(draft: string): number {
  try {
    return withFile("write", draft, () => openSync(draft, "wx", 0o644))
  } catch (error) {
    if (!isCodedError(error) || error.code !== "EEXIST") throw error
    const message = `${quote(draft)} exists: try again, or remove it if no other cert revoke is running`
    throw codedError(error.code, message, error)
  }
}

function rewrite(path: string, make: (earlier?: Source) => NextList): NextList {
  const draft = `${path}.lock`
  const descriptor = openDraft(draft)
  try {
    const before = exists(path) ? lstatSync(path) : undefined
    const list = make(before && sourceAt(path))
    if (before) copyAccess(before, descriptor)
    withFile("write", draft, () => {
      writeFileSync(descriptor, list.pem)
      fsyncSync(descriptor)
    })
    const after = fstatSync(descriptor)
    withFile("write", path, () => renameSync(draft, path))
    if (before) warnOfReplacement(path, before, after)
    return list
  } catch (error) {
    rmSync(draft, { force: true })
    throw error
  } finally {
    closeSync(descriptor)
  }
}

export function revoke(args: string[]): number {
  const { values, positionals } = parseFlags(args, REVOKE_FLAGS, Infinity)
  const { dir = "certs", refresh } = values
  const days = wholeNumber("--days", values.days ?? "365", 36500)
  const files = positionals.slice(1)
  if (files.length === 0 && !refresh) {
    throw usageError("FILE is missing: name a certificate, or give --refresh to renew the list")
  }

  const authority = readAuthority(dir)
  const certificates = files.flatMap((file) => revocableIn(sourceAt(file), authority))
  const path = join(dir, `${AUTHORITY}.crl`)
  const list = rewrite(targetOf(path), (earlier) =>
    nextList(authority, earlier, certificates, days, Date.now()),
  )

  for (const [index, certificate] of certificates.entries()) {
    const { subject, pin } = factsOf(certificate)
    const rows = table([
      ["subject", quote(subject)],
      ["serial", certificate.serialNumber],
      ["pin", pin],
    ])
    console.log(`${list.added[index] ? "Revoked" : "Already revoked"}\n${rows}`)
  }
  const until = list.until.toJSON()
  const rows = table([
    ["file", path],
    ["certificates", String(list.size)],
    ["expires", until],
  ])
  const where = values.dir === undefined ? "" : ` --dir ${quote(dir)}`
  console.log(`Revocation list
${rows}
Give it to each peer as --crl or tls.crlFile. An expired list refuses everyone, so make
it again before ${until.slice(0, 10)}: zeromq-tls cert revoke --refresh${where}`)
  const [own] = authority.chain
  if (!own.checkIssued(own) && !list.hasOthers) {
    complain(
      `warning: ${authority.label} is an intermediate, so --crl needs a list from each authority above it too: append those to ${quote(path)}`,
    )
  }
  return Exit.ok
}
