import { X509Certificate } from "node:crypto"
import { lstatSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { parseArgs } from "node:util"
import { type CertificateOptions, createCertificate } from "../credentials/create"
import { codedError, isCodedError, quote } from "../errors"
import { alternativeName } from "../pki/issue"
import { AUTHORITY, checkUnexpired, pathsOf } from "./authority"
import { bareName, factsOf } from "./certificate-facts"
import { type Command, Exit, parseFlags, usageError, type Values, wholeNumber } from "./command"
import { exists, readFile, withFile } from "./files"
import { complain, table } from "./output"
import { warnOfReplacement } from "./replace"
import { revoke, REVOKE_FLAGS } from "./revoke"
import { blameFlags } from "./tls-flags"

const help = `Usage: zeromq-tls cert [NAME...] [flags]
       zeromq-tls cert revoke FILE... [flags]

Makes a certificate for the given DNS names, IP addresses and URIs. The authority in
DIR signs it, and is made first if DIR has none. Without a NAME it makes two:
server.pem for localhost, 127.0.0.1 and ::1, and client.pem.

  zeromq-tls cert
  zeromq-tls cert db.internal 10.0.0.5
  zeromq-tls cert --client alice
  zeromq-tls cert spiffe://example.org/db --file db

Flags:
  --dir DIR     where the files are (default: certs)
  --client      make a client's certificate, not a server's
  --server      with --client, make one that serves both ends
  --file STEM   write STEM.pem and STEM-key.pem (default: the first NAME)
  --days N      how long it is valid (default: 365)
  --force       replace these two files if they exist; never the authority

With revoke, it adds the certificate in each FILE to the authority's revocation list,
DIR/ca.crl, which --crl takes. The list expires, and must be made again before then.

  zeromq-tls cert revoke certs/alice.pem
  zeromq-tls cert revoke --refresh

Flags of revoke:
  --dir DIR     where the authority is (default: certs)
  --days N      how long the list is valid (default: 365)
  --refresh     need no FILE: give the list new dates, or make an empty one`

const FLAGS = {
  dir: { type: "string" },
  client: { type: "boolean" },
  server: { type: "boolean" },
  file: { type: "string" },
  days: { type: "string" },
  force: { type: "boolean" },
} as const

/** A certificate and its key, as PEM. */
interface Pair {
  cert: string | Buffer
  key: string | Buffer
}

interface Order extends Pick<CertificateOptions, "names" | "usage"> {
  stem: string
}

function checkStem(stem: string): string {
  if (/[/\\]/.test(stem)) throw usageError(`--file takes no folder: ${quote(stem)}; use --dir`)
  if (stem.toLowerCase() === AUTHORITY || /-key$/i.test(stem)) {
    const holder = stem.toLowerCase() === AUTHORITY ? "the authority" : "a key"
    throw usageError(
      `${quote(`${stem}.pem`)} is the name for ${holder}: choose another with --file`,
    )
  }
  return stem
}

function ordersOf(names: string[], { client, server, file }: Values<typeof FLAGS>): Order[] {
  const usage = client ? (server ? "both" : "client") : "server"
  if (names.length > 0) {
    const stem = file ?? names[0].replace(/^\*/, "_wildcard").replace(/:\/\/|[:/\\?*"<>|]/g, "_")
    return [{ stem: checkStem(stem), names, usage }]
  }
  const asServer: Order = { stem: "server", usage }
  const asClient: Order = { stem: "client", usage: "client", names: ["client"] }
  if (!client && !server && !file) return [asServer, asClient]
  const order = usage === "client" ? asClient : asServer
  return [{ ...order, stem: checkStem(file ?? order.stem) }]
}

function readAuthority(stem: string): Pair | undefined {
  const { cert, key } = pathsOf(stem)
  return exists(cert) || exists(key) ? { cert: readFile(cert), key: readFile(key) } : undefined
}

function issue(options: CertificateOptions, authorityStem: string): Pair {
  try {
    options.names?.forEach(alternativeName)
  } catch (error) {
    throw blameFlags(error)
  }
  try {
    return createCertificate(options)
  } catch (error) {
    if (!isCodedError(error)) throw error
    const paths = pathsOf(authorityStem)
    const message = error.message
      .replaceAll("issuer.cert", () => quote(paths.cert))
      .replaceAll("issuer.key", () => quote(paths.key))
      .replace(/: (set tls\.|make one with).*/, "")
    throw codedError(error.code, message, error)
  }
}

function checkLifetime(authority: Pair, issued: Pair, path: string): void {
  const end = checkUnexpired(new X509Certificate(authority.cert), path)
  if (end < factsOf(new X509Certificate(issued.cert)).notAfter) {
    complain(`warning: the authority ${quote(path)} expires first, on ${end}`)
  }
}

function create(path: string, contents: string | Buffer, mode: number): void {
  writeFileSync(path, contents, { flag: "wx", mode })
}

/**
 * A new file takes the old one's place, so no reader sees half of it, and no old mode stays. A link
 * is not followed: it could lead to any file, the authority's key too.
 */
function replace(path: string, contents: string | Buffer, mode: number): void {
  const draft = `${path}.${process.pid}.new`
  const before = lstatSync(path, { throwIfNoEntry: false })
  try {
    create(draft, contents, mode)
    renameSync(draft, path)
    if (before) warnOfReplacement(path, before, lstatSync(path))
  } finally {
    rmSync(draft, { force: true })
  }
}

function save(stem: string, pair: Pair, write: typeof create): void {
  const paths = pathsOf(stem)
  withFile("write", paths.key, (path) => write(path, pair.key, 0o600))
  withFile("write", paths.cert, (path) => write(path, pair.cert, 0o644))
}

function describe(title: string, stem: string, pair: Pair): void {
  const { names, notAfter, pin } = factsOf(new X509Certificate(pair.cert))
  const paths = pathsOf(stem)
  const rows = table([
    ["certificate", paths.cert],
    ["key", paths.key],
    ["names", names.map(bareName).join(", ")],
    ["expires", notAfter],
    ["pin", pin],
  ])
  console.log(`${title}\n${rows}`)
}

/** After `--`, the word is a name like any other. */
function asksToRevoke(args: string[]): boolean {
  const options = { ...FLAGS, ...REVOKE_FLAGS }
  const { tokens } = parseArgs({ args, options, strict: false, tokens: true })
  const first = tokens.find(({ kind }) => kind !== "option")
  return first?.kind === "positional" && first.value === "revoke"
}

function run(args: string[]): number {
  if (asksToRevoke(args)) return revoke(args)
  const { values, positionals } = parseFlags(args, FLAGS, Infinity)
  const { dir = "certs", force } = values
  const days = values.days ? wholeNumber("--days", values.days, 36500) : undefined
  const orders = ordersOf(positionals, values)

  // Everything that can be refused is, before the first file is written.
  const authorityStem = join(dir, AUTHORITY)
  const existing = readAuthority(authorityStem)
  const issuer = existing ?? createCertificate({ authority: true })
  const made = orders.map(({ stem: name, ...options }) => {
    const pair = issue({ ...options, days, issuer }, authorityStem)
    const stem = join(dir, name)
    const taken = Object.values(pathsOf(stem)).find(exists)
    if (taken && !force) {
      throw codedError("EEXIST", `${quote(taken)} exists: add --force to replace it`)
    }
    return { stem, pair, title: options.usage === "both" ? "server and client" : options.usage }
  })
  checkLifetime(issuer, made[0].pair, pathsOf(authorityStem).cert)

  withFile("make the folder", dir, () => mkdirSync(dir, { recursive: true }))
  if (!existing) save(authorityStem, issuer, create)
  describe(existing ? "Existing authority" : "New authority", authorityStem, issuer)
  for (const { stem, pair, title } of made) {
    save(stem, pair, force ? replace : create)
    describe(`New ${title} certificate`, stem, pair)
  }
  return Exit.ok
}

export const command: Command = { help, run }
