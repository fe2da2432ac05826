// Builds the stores of trusted certificates. Parsing a large bundle takes tens of milliseconds,
// so sockets that trust the same bytes share one store for as long as any of them holds it.

import { createHash } from "node:crypto"
import { quote } from "../errors"
import { readLists, readTrusted } from "./bundle"
import { deltasIn, fullIn, listsToKeep, nextStart, type RevocationList } from "./crl"
import { native, type Store } from "./native"
import { badCredentials, type Source } from "./source"

/** The roots that node:tls trusts by default. */
export interface NodeRoots {
  /** Changes when `tls.setDefaultCACertificates` is called. */
  version: number
  /** OpenSSL's own files and folders count too. */
  withOpenSslDefaults: boolean
  certificates(): Buffer[]
}

const FLAWS = {
  extension: "has a critical extension that OpenSSL does not know: get one without it",
  base: "is a delta, and the full list that it adds to is missing: give that too",
  signature: "was not signed by the trusted authority of that name: get that authority's own",
}

interface Options {
  /** Each authority in a chain must have a current list. */
  demandLists: boolean
  withOpenSslDefaults: boolean
}

/** Authorities and revocation lists. */
export class Trust {
  readonly store: Store
  /** Those given, then those kept. */
  readonly lists: readonly RevocationList[]
  readonly #certificates: Buffer[]
  readonly #options: Options
  #lifting?: readonly RevocationList[]

  /**
   * `kept` are earlier lists that stand in for given ones, until `reviewAt` at least. `misSigned`
   * are known not to bear their authority's signature, so they only revoke.
   */
  constructor(
    certificates: Buffer[],
    readonly given: readonly RevocationList[],
    options: Options,
    readonly kept: readonly RevocationList[] = [],
    readonly reviewAt = Infinity,
    readonly misSigned: readonly RevocationList[] = [],
  ) {
    this.#certificates = certificates
    this.#options = options
    this.lists = [...given, ...kept]
    this.store = new native.Trust(
      certificates,
      this.lists.map(({ parsed }) => parsed),
      options,
    )
  }

  /** The full lists, of which each authority must have a current one. */
  get demanded(): readonly RevocationList[] {
    if (!this.#options.demandLists) return []
    return fullIn(this.lists).filter((list) => !this.misSigned.includes(list))
  }

  /** The deltas that let a certificate back in for as long as they are current. */
  get lifting(): readonly RevocationList[] {
    return (this.#lifting ??= deltasIn(this.lists).filter(
      (list) => !this.misSigned.includes(list) && this.store.liftsHold(list.parsed),
    ))
  }

  /** With what it needs of the lists `inUse`, where its own are not current or not signed. */
  replacing(inUse: readonly RevocationList[], now: number): Trust {
    if (!this.#options.demandLists) return this
    const all = [...this.given, ...inUse]
    // Only full lists tell of the signer: they are verified by no key but a trusted one's.
    const witnesses = fullIn(all)
    const misSigned = all.filter(({ parsed, series }) =>
      this.store.isMisSigned(
        parsed,
        witnesses.filter((list) => list.series === series).map((list) => list.parsed),
      ),
    )
    const kept = listsToKeep(this.given, inUse, misSigned, now)
    const ours = misSigned.filter((list) => this.given.includes(list))
    if (kept.length + ours.length === 0) return this
    const reviewAt = nextStart(this.given, now)
    return new Trust(this.#certificates, this.given, this.#options, kept, reviewAt, ours)
  }

  /** A list of `earlier` that names a certificate which this trust would let in. */
  forgotten(earlier: Trust): RevocationList | undefined {
    const wasAwaited = (old: RevocationList): boolean =>
      earlier.kept.includes(old) &&
      this.lists.some(
        ({ isDelta, issuer, start }) => !isDelta && issuer === old.issuer && start > old.start,
      )
    const lists = this.store.forgotten(earlier.store).map((index) => earlier.lists[index])
    return lists.find((list) => !wasAwaited(list))
  }
}

const stores = new Map<string, WeakRef<Trust>>()
const collected = new FinalizationRegistry<string>((name) => {
  if (!stores.get(name)?.deref()) stores.delete(name)
})

function shared(owner: string, sources: Source[], build: () => Trust): Trust {
  const hash = createHash("sha256").update(owner)
  for (const { bytes, passphrase } of sources) {
    hash.update(JSON.stringify([bytes.length, passphrase])).update(bytes)
  }
  const name = hash.digest("base64")
  let trust = stores.get(name)?.deref()
  if (!trust) {
    trust = build()
    stores.set(name, new WeakRef(trust))
    collected.register(trust, name)
  }
  return trust
}

interface List {
  list: RevocationList
  source: Source
}

const listsIn = (source: Source, all = readLists(source)): List[] =>
  all.map((list) => ({ list, source }))

function build(certificates: Buffer[], lists: List[], options: Options): Trust {
  return new Trust(
    certificates,
    lists.map(({ list }) => list),
    options,
  )
}

/** Lists in `ca` only revoke. Those in `crl` must also be current, and cover every authority. */
export function trustIn(authorities: Source[], crls: Source[]): Trust {
  return shared(`${authorities.length}`, [...authorities, ...crls], () => {
    const bundles = authorities.map(readTrusted)
    const certificates = bundles.flatMap((bundle) => bundle.certificates)
    if (certificates.length === 0) {
      throw badCredentials(authorities[0], "should hold a certificate, but holds a revocation list")
    }
    const lists = [
      ...bundles.flatMap((bundle, i) => listsIn(authorities[i], bundle.lists)),
      ...crls.flatMap((source) => listsIn(source)),
    ]
    const demandLists = crls.length > 0
    const trust = build(certificates, lists, { demandLists, withOpenSslDefaults: false })
    return checkLists(trust, lists)
  })
}

/** The roots can change under a running socket, which then has no caller to throw to: not `strict`. */
export function trustInNodeRoots(roots: NodeRoots, crls: Source[], strict: boolean): Trust {
  return shared(`roots ${roots.version} ${strict && crls.length > 0}`, crls, () => {
    const lists = crls.flatMap((source) => listsIn(source))
    const options = { demandLists: crls.length > 0, withOpenSslDefaults: roots.withOpenSslDefaults }
    const trust = build(roots.certificates(), lists, options)
    return strict ? checkLists(trust, lists) : trust
  })
}

function checkLists(trust: Trust, lists: List[]): Trust {
  const [first] = trust.store.flaws()
  if (first === undefined) return trust
  const { list, source } = lists[first.index]
  const problem = `holds a revocation list of ${quote(list.issuer)}, from ${list.from}, that ${FLAWS[first.flaw]}`
  throw badCredentials(source, problem)
}
