import { context } from "zeromq"
import { isLookupFailure } from "../carrier/lookup"
import { type CodedError, isCodedError, quote } from "../errors"
import { probe } from "../socket/probe"
import { bareName, type CertificateFacts, factsOf } from "./certificate-facts"
import { type Command, Exit, parseFlags, USAGE, usageError, wholeNumber } from "./command"
import { checkEndpoint, isIPv6 } from "./endpoints"
import { asciiJson, complain, table, withFlags } from "./output"
import { blameFlags, TLS_FLAGS, TLS_HELP, tlsOptions } from "./tls-flags"

const help = `Usage: zeromq-tls probe ENDPOINT [flags]

Shakes hands with the server at ENDPOINT and shows who it is, or exactly why the
handshake failed. It takes no message, so it is safe on a zeromq-tls server in use.

  zeromq-tls probe tcp://db.internal:5556 --ca certs/ca.pem

Flags:
  --json         print the result, or the failure, as JSON
  --timeout MS   how long to wait for an answer (default: 10000)

${TLS_HELP}

Exit codes: 0 handshake done, 1 failed, 2 wrong usage, 3 handshake refused, 4 no answer.`

const FLAGS = { ...TLS_FLAGS, json: { type: "boolean" }, timeout: { type: "string" } } as const

const DAY = 86_400_000

interface Report {
  ok: true
  endpoint: string
  verified: boolean
  socketType: string
  cipher: string
  pskIdentity: string | null
  pin: string | null
  chain: CertificateFacts[]
}

function expiry(notAfter: string): string {
  const days = Math.floor((Date.parse(notAfter) - Date.now()) / DAY)
  return `${notAfter} (${days < 0 ? "expired" : `${days} days left`})`
}

function asText({ endpoint, verified, socketType, cipher, pskIdentity, chain }: Report): string {
  const session = table([
    ["socket type", /^[A-Z]+$/.test(socketType) ? socketType : quote(socketType)],
    ["cipher", cipher],
    ["PSK identity", pskIdentity && quote(pskIdentity)],
  ])
  const certificates = chain.flatMap(({ subject, issuer, names, notAfter, pin }, depth) => [
    depth === 0 ? "Certificate" : "Signed by",
    table([
      ["subject", quote(subject)],
      ["issuer", quote(issuer)],
      ["names", names.map((name) => quote(bareName(name))).join(", ")],
      ["expires", expiry(notAfter)],
      ["pin", pin],
    ]),
  ])
  return [
    `${endpoint} is ${verified ? "verified" : "NOT verified"}`,
    session,
    ...certificates,
  ].join("\n")
}

const asJson = (value: object): string => asciiJson(value, 2)

function exitFor(error: CodedError): number {
  if (["ECONNREFUSED", "ERR_TLS_HANDSHAKE_TIMEOUT"].includes(error.code)) return Exit.noAnswer
  if (isLookupFailure(error)) return Exit.noAnswer
  return "kind" in error ? Exit.refused : Exit.failed
}

async function run(args: string[]): Promise<number> {
  const { values, positionals } = parseFlags(args, FLAGS, 1)
  if (positionals.length === 0) throw usageError("ENDPOINT is missing")
  const endpoint = checkEndpoint(positionals[0], "connect")
  const timeout = wholeNumber("--timeout", values.timeout ?? "10000", DAY)
  context.ipv6 = isIPv6(endpoint)
  // Those rules are about messages, of which a probe has none, and would only draw a warning.
  delete process.env.ZEROMQ_TLS_ALLOW

  try {
    const tls = tlsOptions(values)
    const { peer, socketType } = await probe(endpoint, { tls, timeout })
    const report: Report = {
      ok: true,
      endpoint,
      verified: !tls.dangerouslySkipVerification,
      socketType,
      cipher: peer.cipher,
      pskIdentity: peer.pskIdentity ?? null,
      pin: peer.pin ?? null,
      chain: peer.chain.map(factsOf),
    }
    console.log(values.json ? asJson(report) : asText(report))
    return Exit.ok
  } catch (thrown) {
    const error = blameFlags(thrown)
    if (!isCodedError(error) || error.code === USAGE) throw error
    const { code, message } = error
    if (values.json) console.log(asJson({ ok: false, endpoint, code, message: withFlags(message) }))
    else complain(`${message} [${code}]`)
    return exitFor(error)
  }
}

export const command: Command = { help, run }
