// The roots that node:tls trusts by default, in this thread and at this moment. Node has no public
// way to its store, so this follows the rules by which Node fills it.

import { readFileSync } from "node:fs"
import tls from "node:tls"
import { native } from "../pki/native"
import type { NodeRoots } from "../pki/trust"
import { readLaunch } from "./launch"

type Listing = (kind: "default" | "bundled" | "system" | "extra") => readonly string[]

/** Since Node 22.15. */
const { getCACertificates: list } = tls as { getCACertificates?: Listing }

function usesOpenSslRoots(flags: string[]): boolean {
  const spelt = flags.map((flag) => flag.replaceAll("_", "-").replace(/=.*/, ""))
  const isOn = (name: string): boolean =>
    spelt.lastIndexOf(`--${name}`) > spelt.lastIndexOf(`--no-${name}`)
  if (isOn("use-openssl-ca") || isOn("use-bundled-ca")) return isOn("use-openssl-ca")
  // Linux distributions build Node this way.
  const defines: unknown[] = process.config.target_defaults?.defines ?? []
  return defines.includes("NODE_OPENSSL_CERT_STORE")
}

/** Node passes over a file that it cannot read, and has warned about it. */
function readIfPossible(path: string | undefined): Buffer[] {
  try {
    return path === undefined ? [] : [readFileSync(path)]
  } catch {
    return []
  }
}

// As early as we can, since Node has read the file already, and the list may be replaced later.
const launch = readLaunch()
const fromOpenSsl = usesOpenSslRoots(launch.flags)
const extraFile = list ? [] : readIfPossible(launch.extraCaPath)
const listedAtLoad = fromOpenSsl ? list?.("default") : undefined
const listsExtraAtLoad = Boolean(process.env.NODE_EXTRA_CA_CERTS)

/** Whether `listed` is what Node lists until `tls.setDefaultCACertificates` is called. */
function isUntouched(listing: Listing, listed: readonly string[]): boolean {
  if (!fromOpenSsl) return listing("bundled").every((root, i) => root === listed[i])
  const extra = listed.length === 0 && !listsExtraAtLoad ? [] : listing("extra")
  return listed === listedAtLoad && listed.join() === extra.join()
}

function describe(version: number, listed?: readonly string[]): NodeRoots {
  let texts: readonly (string | Buffer)[]
  let withOpenSslDefaults = fromOpenSsl
  if (!list || !listed) {
    texts = [...(fromOpenSsl ? [] : tls.rootCertificates), ...extraFile]
  } else if (isUntouched(list, listed)) {
    // Node lists the extra ones only while this thread's `process.env` has their variable.
    texts = [...new Set([...listed, ...list("extra")])]
  } else {
    texts = listed
    withOpenSslDefaults = false
  }
  const certificates = (): Buffer[] =>
    texts.flatMap((text) => native.readStrictPem(Buffer.from(text)).certificates)
  return { version, withOpenSslDefaults, certificates }
}

let latest: { listed?: readonly string[]; roots: NodeRoots } | undefined

/** Gives the same object for as long as the roots are the same. */
export function nodeRoots(): NodeRoots {
  const listed = list?.("default")
  if (latest === undefined || latest.listed !== listed) {
    latest = { listed, roots: describe((latest?.roots.version ?? 0) + 1, listed) }
  }
  return latest.roots
}
