// What a long revocation list costs a server: in each handshake, at each reload, and in memory.
// It needs the `openssl` command, which makes the lists.

import { execFileSync, fork } from "node:child_process"
import { randomBytes, X509Certificate } from "node:crypto"
import { once } from "node:events"
import { mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { createSecureContext } from "node:tls"
import { parseArgs } from "node:util"
import { createCertificate, Pull, Push, type TlsOptions } from "zeromq-tls"
import { TlsContext } from "zeromq-tls/session"

type Pair = ReturnType<typeof createCertificate>

interface Join {
  endpoint: string
  peers: TlsOptions[]
}

const GROUP = "X25519"
/** So few peers join at once that none times out on a busy machine. */
const BATCH = 50
const MiB = 2 ** 20

const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1]

/** Processor time in milliseconds, which other programs on the machine do not add to. */
function busy(): number {
  const { user, system } = process.cpuUsage()
  return (user + system) / 1000
}

function timed(step: () => unknown): number {
  const start = busy()
  step()
  return busy() - start
}

/** Signs lists of `size` made-up entries, and of the certificates that it is given. */
function listMaker(folder: string, authority: Pair, size: number): (revoked: Pair[]) => string {
  const write = (name: string, text: string): void => writeFileSync(join(folder, name), text)
  const row = (serial: string): string =>
    `R\t491231000000Z\t250101000000Z\t${serial.toUpperCase()}\tunknown\t/CN=gone\n`
  const others = Array.from({ length: size }, () =>
    row(`7${randomBytes(16).toString("hex").slice(1)}`),
  ).join("")
  write("ca.pem", authority.cert + authority.key)
  write("ca.cnf", "[ca]\ndefault_ca=it\n[it]\ndatabase=index\nunique_subject=no\ndefault_md=sha256")
  return (revoked) => {
    write(
      "index",
      others + revoked.map(({ cert }) => row(new X509Certificate(cert).serialNumber)).join(""),
    )
    const flags = "ca -config ca.cnf -cert ca.pem -keyfile ca.pem -gencrl -crldays 30 -out next"
    execFileSync("openssl", flags.split(" "), { cwd: folder, stdio: "pipe" })
    return join(folder, "next")
  }
}

/** The server's own part of one full handshake, in milliseconds. */
function handshake(server: TlsContext, client: TlsContext): number {
  const [near, far] = [client.connect(), server.accept()]
  let time = 0
  while (far.state === "handshaking") {
    const flight = near.drain()
    time += timed(() => far.decrypt(flight))
    near.decrypt(far.drain())
  }
  for (const session of [near, far]) session.close()
  return time
}

/** They take turns, also at going first, so that both see the same machine and caches. */
function handshakes(tls: TlsOptions, crlFile: string, peers: TlsOptions[]): number[] {
  const servers = [new TlsContext({ ...tls, crlFile }), new TlsContext(tls)]
  const times = peers.map((peer, index) => {
    const client = new TlsContext(peer)
    const run = (server: TlsContext): number => handshake(server, client)
    return index % 2 === 0 ? servers.map(run) : servers.toReversed().map(run).reverse()
  })
  return servers.map((_, index) => median(times.map((pair) => pair[index])))
}

/** The longest time for which the event loop did not turn during `step`. */
async function longestBlock(step: () => Promise<unknown>): Promise<number> {
  let [last, longest] = [busy(), 0]
  const look = (): void => {
    const now = busy()
    longest = Math.max(longest, now - last)
    last = now
  }
  const timer = setInterval(look, 1)
  await step()
  clearInterval(timer)
  look()
  return longest
}

/** The other process. It answers each `Join` when those peers are in. */
function servePeers(): void {
  process.on("disconnect", () => process.exit())
  process.on("message", ({ endpoint, peers }: Join) => {
    const ready = peers.map((tls) => {
      const socket = new Push({ tls, linger: 0 })
      socket.events.on("handshake:error:auth", () => socket.close())
      socket.connect(endpoint)
      return socket.ready()
    })
    void Promise.all(ready).then(() => process.send?.("in"))
  })
}

/** Each new list revokes one peer, and another then joins, so that every list has had a session. */
async function reloads(
  tls: TlsOptions & { crlFile: string },
  nextList: (count: number) => string,
  [first, later]: TlsOptions[][],
): Promise<{ blocks: number[]; sizes: number[] }> {
  const server = new Pull({ tls })
  const child = fork(__filename, ["--serve-peers"])
  const died = once(child, "exit").then(([code, signal]) => {
    throw new Error(`the peers' process ended early, with ${String(signal ?? code)}`)
  })
  // It also ends when we are done, and nothing waits then.
  died.catch(() => {})
  const admit = (peers: TlsOptions[]): Promise<unknown> => {
    child.send({ endpoint: server.lastEndpoint ?? "", peers } satisfies Join)
    return Promise.race([once(child, "message"), died])
  }
  let refused = (): void => {}
  server.events.on("handshake:error:auth", () => refused())
  const result = { blocks: [] as number[], sizes: [] as number[] }
  try {
    await server.bind("tcp://127.0.0.1:*")
    for (let at = 0; at < first.length; at += BATCH) await admit(first.slice(at, at + BATCH))
    for (const [index, peer] of later.entries()) {
      renameSync(nextList(index + 1), tls.crlFile)
      const block = await longestBlock(async () => {
        // An earlier peer may try once more before it closes, and that refusal is not the reload.
        while (server.peers.length >= first.length) {
          await Promise.race([new Promise<void>((resolve) => (refused = resolve)), died])
        }
        await admit([peer])
      })
      result.blocks.push(block)
      result.sizes.push(process.memoryUsage.rss() / MiB)
      console.error(`reload ${index + 1} of ${later.length}, at ${process.uptime().toFixed(1)} s`)
    }
    const { length } = server.peers
    if (length !== first.length) throw new Error(`${length} of ${first.length} peers are left`)
    return result
  } finally {
    if (child.connected) child.disconnect()
    server.close()
  }
}

function verdict(
  what: string,
  ours: number,
  yardstick: string,
  theirs: number,
  unit: string,
  most: number,
): string {
  const ratio = ours / theirs
  const [a, b] = [ours, theirs].map((value) => `${value.toPrecision(3)} ${unit}`)
  if (ratio > most) process.exitCode = 1
  return `${what}: ${a}, ${yardstick}: ${b}. ${ratio.toFixed(2)} times, ${ratio > most ? "ABOVE" : "within"} ${most}`
}

async function measure(
  folder: string,
  entries: number,
  count: number,
  rounds: number,
): Promise<void> {
  const authority = createCertificate({ authority: true })
  const common = { ca: authority.cert, ecdhCurve: GROUP }
  const tls = { ...createCertificate({ issuer: authority }), ...common }
  const pairs = Array.from({ length: count + rounds }, (_, index) =>
    createCertificate({ issuer: authority, commonName: `peer ${index}`, usage: "client" }),
  )
  const peers = pairs.map((pair) => ({ ...pair, ...common }))
  const [first, later] = [peers.slice(0, count), peers.slice(count)]
  const makeList = listMaker(folder, authority, entries)
  const crlFile = join(folder, "ca.crl")
  renameSync(makeList([]), crlFile)
  console.log(
    `${entries} entries, ${count} peers, ${rounds} reloads. P-256 keys and ${GROUP}, OpenSSL ${process.versions.openssl}`,
  )

  const { blocks, sizes } = await reloads(
    { ...tls, crlFile },
    (revoked) => makeList(pairs.slice(0, revoked)),
    [first, later],
  )
  const crl = readFileSync(crlFile)
  const parsing = median(
    Array.from({ length: 9 }, () => timed(() => createSecureContext({ ca: authority.cert, crl }))),
  )
  const [listed, unlisted] = handshakes(tls, crlFile, peers.slice(rounds))
  const half = Math.ceil(rounds / 2)
  const [early, late] = [sizes.slice(0, half), sizes.slice(-half)].map((some) => Math.max(...some))
  console.log(verdict("handshake", listed, "without the list", unlisted, "ms", 1.2))
  console.log(verdict("reload", median(blocks), "parsing the list", parsing, "ms", 3))
  console.log(verdict("slowest reload", Math.max(...blocks), "parsing the list", parsing, "ms", 3))
  console.log(verdict("most memory in the second half", late, "in the first", early, "MiB", 1.1))
}

async function main(): Promise<void> {
  const { values } = parseArgs({
    options: {
      entries: { type: "string", default: "100000" },
      peers: { type: "string", default: "1000" },
      reloads: { type: "string", default: "50" },
      "serve-peers": { type: "boolean" },
    },
  })
  if (values["serve-peers"]) return servePeers()
  const [entries, peers, rounds] = (["entries", "peers", "reloads"] as const).map((flag) => {
    if (/^[1-9]\d*$/.test(values[flag])) return Number(values[flag])
    throw new RangeError(`--${flag} must be a whole number above 0, not "${values[flag]}"`)
  })
  const folder = mkdtempSync(join(tmpdir(), "zmtls-crl-"))
  try {
    await measure(folder, entries, peers, rounds)
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

void main()
