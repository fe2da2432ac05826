// Builds the stores of trusted certificates. Parsing a large bundle takes tens of milliseconds,
// so sockets that trust the same bytes share one store for as long as any of them holds it.

import { createHash } from "node:crypto"
import { readFileSync } from "node:fs"
import tls from "node:tls"
import { certificateBlocks, parseCertificate } from "./identity"
import { native, refusedStep, type Trust } from "./native"
import { selectBlocks } from "./pem"
import { badCredentials, sourceOf, type Source } from "./source"

const stores = new Map<string, WeakRef<Trust>>()
const collected = new FinalizationRegistry<string>((name) => {
  if (!stores.get(name)?.deref()) stores.delete(name)
})

function shared(owner: string, sources: Source[], build: () => Trust): Trust {
  const hash = createHash("sha256").update(owner)
  for (const { bytes } of sources) hash.update(`:${bytes.length}:`).update(bytes)
  const name = hash.digest("base64")
  let trust = stores.get(name)?.deref()
  if (!trust) {
    trust = build()
    stores.set(name, new WeakRef(trust))
    collected.register(trust, name)
  }
  return trust
}

function certificatesIn(source: Source): Buffer[] {
  return certificateBlocks(source).map(({ label, der }) => {
    // Its trust settings can forbid a use, and dropping them would allow it.
    if (label === "TRUSTED CERTIFICATE") {
      throw badCredentials(source, "holds a TRUSTED CERTIFICATE: convert it with `openssl x509`")
    }
    return der
  })
}

function crlsIn(source: Source): Buffer[] {
  return selectBlocks(source, /^X509 CRL$/, "a revocation list").map(({ der }) => der)
}

function build(authorities: Source[], crls: Source[], withOpenSslDefaults = false): Trust {
  try {
    return new native.Trust(
      authorities.flatMap(certificatesIn),
      crls.flatMap(crlsIn),
      withOpenSslDefaults,
    )
  } catch (error) {
    const { step, reason } = refusedStep(error)
    if (step === "crl") {
      // Throws for the list at fault.
      if (crls.length > 1) for (const source of crls) build([], [source])
      throw badCredentials(crls[0], `holds a damaged revocation list (${reason})`)
    }
    for (const source of authorities) {
      for (const block of certificateBlocks(source)) parseCertificate(source, block)
    }
    throw badCredentials(authorities[0], "holds a certificate with stray bytes after it")
  }
}

export function trustIn(authorities: Source[], crls: Source[]): Trust {
  return shared(`${authorities.length}`, [...authorities, ...crls], () => build(authorities, crls))
}

function usesOpenSslRoots(): boolean {
  const flags = [...(process.env.NODE_OPTIONS?.split(/\s+/) ?? []), ...process.execArgv]
  return flags.some((flag) => /^--use[-_]openssl[-_]ca$/.test(flag))
}

function extraRoots(): Source[] {
  const path = process.env.NODE_EXTRA_CA_CERTS
  if (!path) return []
  try {
    const source = sourceOf("NODE_EXTRA_CA_CERTS", readFileSync(path))
    build([source], [])
    return [source]
  } catch {
    // Node ignores such a file too, and has warned about it.
    return []
  }
}

/** The roots that node:tls trusts by default. */
export function trustInNodeRoots(crls: Source[]): Trust {
  const fromOpenSsl = usesOpenSslRoots()
  // Since Node 22.15. It knows of NODE_EXTRA_CA_CERTS, the system's store and later changes.
  const { getCACertificates } = tls as { getCACertificates?: () => readonly string[] }
  const roots = getCACertificates?.() ?? (fromOpenSsl ? [] : tls.rootCertificates)
  return shared(`roots ${versionOf(roots)}`, crls, () => {
    const sources = roots.map((root) => sourceOf("a root certificate of Node's", root))
    return build(getCACertificates ? sources : [...sources, ...extraRoots()], crls, fromOpenSsl)
  })
}

let known = { roots: [] as readonly string[], version: 0 }

function versionOf(roots: readonly string[]): number {
  if (roots.length !== known.roots.length || roots.some((root, i) => root !== known.roots[i])) {
    known = { roots, version: known.version + 1 }
  }
  return known.version
}
