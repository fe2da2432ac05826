// Finds the DER objects in a file, whatever editors, shells and config formats did to its text.
// What the objects mean is left to OpenSSL.

import { isAscii } from "node:buffer"
import { badCredentials, type Source } from "./source"

export interface Block {
  /** The PEM label, such as "CERTIFICATE". Absent for bare DER. */
  label?: string
  /** The DEK-Info header of a key in OpenSSL's traditional encryption. */
  encryption?: string
  der: Buffer
}

/** The label of what looks like DER, or base64 of it, and stands between the blocks of a PEM file. */
export const UNMARKED = "unmarked"

const DER_SEQUENCE = 0x30
const DER_IDENTIFIER = 0x06
/** How the identifier of an algorithm begins. Every certificate and list has one, and no text has. */
// eslint-disable-next-line no-control-regex
const ALGORITHM = /\x06[\x03-\x0b][*+`]/
const REPLACEMENT_CHARACTER = Buffer.from("\ufffd")
const JAVA_STORES = ["feedfeed", "cececece"]
const BASE64 = /^[A-Za-z0-9+/]+={0,2}$/
const MARKER = /-----\s{0,8}(BEGIN|END)\s{1,8}([A-Z0-9][A-Z0-9\s#]{0,60})-----/g

function isDer(bytes: Buffer): boolean {
  // 0x30 is also the digit 0, but text has no such control characters, except NUL in UTF-16.
  return bytes[0] === DER_SEQUENCE && bytes.subarray(0, 32).some((byte) => byte > 0 && byte < 7)
}

// All that matters in PEM is ASCII, so dropping NULs reads UTF-16 and UTF-32 in either byte order.
function toText(bytes: Buffer): string {
  // A CRL may have megabytes, and each pass below would go through them all.
  if (isAscii(bytes) && !bytes.includes(0) && !bytes.includes("\\")) return bytes.toString("latin1")
  return bytes
    .toString("latin1")
    .replaceAll("\0", "")
    .replace(/\xef\xbb\xbf|\xff\xfe|\xfe\xff|\xe2\x80\x8b/g, "")
    .replace(/\xc2?\xa0/g, " ")
    .replace(/\\{1,4}[nrt]/g, "\n")
    .replaceAll("\\/", "/")
}

function fromBase64(text: string): Buffer | undefined {
  const compact = text.replace(/[\s"']/g, "")
  const bytes = Buffer.alloc(Buffer.byteLength(compact, "base64"))
  const decoded = bytes.subarray(0, bytes.write(compact, "base64"))
  // Node's decoder passes over damage. On a long text, encoding it back is the faster test.
  const isExact = compact !== "" && decoded.toString("base64") === compact
  return isExact || BASE64.test(compact) ? decoded : undefined
}

function readBlock(source: Source, label: string, body: string): Block {
  const header = /Proc-Type:\s*4,ENCRYPTED\s+DEK-Info:\s*([\w-]+,[0-9A-Fa-f]+)/.exec(body)
  const der = fromBase64(header ? body.slice(header.index + header[0].length) : body)
  if (!der) throw badCredentials(source, `has a damaged ${label} block: copy the file again`)
  return { label, encryption: header?.[1], der }
}

/** Each run of base64 lines that could be DER or PEM. A line that is short or padded ends it. */
function base64Runs(text: string): string[] {
  const runs: string[] = []
  let width = 0
  for (const word of text.split(/[^A-Za-z0-9+/=]+|(?<==)(?!=)/)) {
    if (width > 0) runs[runs.length - 1] += word
    else if (word.length >= 32 && /^(M[A-I]|LS0tLS1C)/.test(word)) {
      runs.push(word)
      width = word.length
    }
    if (word.length < width || word.endsWith("=")) width = 0
  }
  return runs
}

function unmarkedBase64(source: Source, text: string): Block[] {
  return base64Runs(text).flatMap((run) => {
    const der = Buffer.from(run, "base64")
    if (ALGORITHM.test(der.toString("latin1"))) return [{ label: UNMARKED, der }]
    return readPem(source, toText(der))
      .filter(({ label }) => !label?.endsWith("PRIVATE KEY"))
      .map((block) => ({ label: UNMARKED, der: block.der }))
  })
}

/** Needs the bytes as they are, since `toText` would damage DER. */
function unmarkedDer(bytes: Buffer): Block[] {
  if (!bytes.includes(DER_IDENTIFIER)) return []
  return bytes
    .toString("latin1")
    .split(MARKER)
    .filter((piece) => ALGORITHM.test(piece))
    .map((piece) => ({ label: UNMARKED, der: Buffer.from(piece.trimStart(), "latin1") }))
}

/** The blocks in their order, and then the base64 that stands outside them. */
function readPem(source: Source, text: string): Block[] {
  const blocks: Block[] = []
  const outside: string[] = []
  let end = 0
  let open: { label: string; start: number } | undefined
  const cutShort = (label: string): Error =>
    badCredentials(source, `has an incomplete ${label} block: copy the whole file`)
  for (const marker of text.matchAll(MARKER)) {
    const label = marker[2].trim().replace(/\s+/g, " ")
    if (marker[1] === "BEGIN") {
      if (open) throw cutShort(open.label)
      open = { label, start: marker.index + marker[0].length }
      outside.push(text.slice(end, marker.index))
    } else {
      if (open?.label !== label) throw cutShort(open?.label ?? label)
      blocks.push(readBlock(source, label, text.slice(open.start, marker.index)))
      open = undefined
      end = marker.index + marker[0].length
    }
  }
  if (open) throw cutShort(open.label)
  if (blocks.length === 0) return []
  // A file that is still being written can end inside a marker.
  if (/-----(B|BE|BEG|BEGI|BEGIN[A-Z0-9 ]*-{0,4})$/.test(text.slice(-80))) {
    throw cutShort("last")
  }
  outside.push(text.slice(end))
  return [...blocks, ...outside.flatMap((gap) => unmarkedBase64(source, gap))]
}

function findBlocks(source: Source, bytes: Buffer): Block[] {
  if (bytes[0] === DER_SEQUENCE && bytes.subarray(1, 4).equals(REPLACEMENT_CHARACTER)) {
    throw badCredentials(source, "is binary data that was read as text: read it as a Buffer")
  }
  if (JAVA_STORES.includes(bytes.toString("hex", 0, 4))) {
    throw badCredentials(
      source,
      "is a Java key store (JKS): convert it with `keytool -importkeystore -srckeystore FILE " +
        "-destkeystore NEW.p12 -deststoretype PKCS12`, and give its password in tls.passphrase",
    )
  }
  if (isDer(bytes)) return [{ der: bytes }]
  const blocks = readPem(source, toText(bytes))
  return blocks.length > 0 ? [...blocks, ...unmarkedDer(bytes)] : []
}

/** At least one block, or an error that says what the source looks like instead. */
export function readBlocks(source: Source): Block[] {
  const blocks = findBlocks(source, source.bytes)
  if (blocks.length > 0) return blocks

  // Secret stores hand out whole files in base64.
  const text = toText(source.bytes).trim()
  const decoded = text.length >= 64 ? fromBase64(text) : undefined
  const inner = decoded ? findBlocks(source, decoded) : []
  if (inner.length > 0) return inner

  if (text === "") throw badCredentials(source, "is empty")
  if (
    source.pathOption &&
    source.bytes.length < 1024 &&
    /^.*[./\\].*$/.test(String(source.bytes).trim())
  ) {
    throw badCredentials(
      source,
      `takes the contents of a file, and this looks like a path: use ${source.pathOption}`,
    )
  }
  throw badCredentials(source, 'is neither PEM (with a "-----BEGIN" line) nor DER')
}

export function toPem({ label, encryption, der }: Block): string {
  const header = encryption ? `Proc-Type: 4,ENCRYPTED\nDEK-Info: ${encryption}\n\n` : ""
  const body = der.toString("base64").replace(/.{1,64}/g, "$&\n")
  return `-----BEGIN ${label}-----\n${header}${body}-----END ${label}-----\n`
}

const LOOKALIKES: [RegExp, string][] = [
  [/REQUEST/, "a signing request, which an authority must sign first"],
  [
    /OPENSSH/,
    "an OpenSSH key, which `ssh-keygen -p -m PKCS8 -f FILE` converts if it is RSA or ECDSA",
  ],
  [/PRIVATE KEY/, "a private key"],
  [/PUBLIC KEY/, "a public key"],
  [/PKCS ?#?7|CMS/, "a PKCS#7 bundle"],
  [/CRL/, "a revocation list"],
  [/CERTIFICATE/, "a certificate"],
]

/** The blocks whose label matches, with bare DER. Throws if there is none. */
export function selectBlocks(
  source: Source,
  labels: RegExp,
  wanted: string,
  blocks = readBlocks(source),
): Block[] {
  const found = blocks.filter(({ label }) => label === undefined || labels.test(label))
  if (found.length > 0) return found
  const label = blocks[0].label ?? ""
  const held = LOOKALIKES.find(([pattern]) => pattern.test(label))?.[1] ?? `a ${label} block`
  throw badCredentials(source, `should hold ${wanted}, but holds ${held}`)
}
