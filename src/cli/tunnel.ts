import * as plain from "zeromq"
import type { Role } from "../credentials/options"
import { quote } from "../errors"
import * as secure from "../index"
import { factsOf } from "./certificate-facts"
import { type Command, Exit, parseFlags, usageError, type Values } from "./command"
import { bind, checkEndpoint, connect, isIPv6, isLocal } from "./endpoints"
import { complain } from "./output"
import { serve } from "./service"
import { TLS_FLAGS, TLS_HELP, tlsOptions } from "./tls-flags"

const help = `Usage: zeromq-tls tunnel TYPE --plain-bind|--plain-connect ENDPOINT
                              --tls-bind|--tls-connect ENDPOINT [flags]

Speaks plain ZeroMQ to a program on this machine, and TLS to the network. At the far
end is another tunnel, or a zeromq-tls socket. TYPE is the type of the program's own
socket: req, rep, push, pull, pub or sub.

  zeromq-tls tunnel rep --plain-connect tcp://127.0.0.1:5555 --tls-bind 'tcp://*:6555' \\
    --cert db.internal.pem --key db.internal-key.pem --ca ca.pem
  zeromq-tls tunnel req --plain-bind tcp://127.0.0.1:5555 --tls-connect tcp://db.internal:6555 \\
    --cert alice.pem --key alice-key.pem --ca ca.pem

Endpoints, each of which may be repeated:
  --plain-bind ENDPOINT      for a program that connects
  --plain-connect ENDPOINT   for a program that binds
  --tls-bind ENDPOINT        listen as a TLS server, which admits any client unless
                             --ca, --pin or --psk-file is given
  --tls-connect ENDPOINT     connect as a TLS client

${TLS_HELP}
  --role client|server      the TLS role, such as server at the back of a relay`

const FLAGS = {
  ...TLS_FLAGS,
  role: { type: "string" },
  "plain-bind": { type: "string", multiple: true },
  "plain-connect": { type: "string", multiple: true },
  "tls-bind": { type: "string", multiple: true },
  "tls-connect": { type: "string", multiple: true },
} as const

/** For each type of program: the socket that faces it, and the one that stands in for it. */
const SOCKETS = {
  req: [plain.Router, secure.Dealer],
  rep: [plain.Dealer, secure.Router],
  push: [plain.Pull, secure.Push],
  pull: [plain.Push, secure.Pull],
  pub: [plain.XSubscriber, secure.XPublisher],
  sub: [plain.XPublisher, secure.XSubscriber],
} as const

/** How long libzmq has to hand the program what a stopped tunnel passed on, in milliseconds. */
const LINGER = 2000
/** How long a refusal is not logged again, in milliseconds: a refused client keeps trying. */
const QUIET_TIME = 60_000
const MAX_REFUSALS_LOGGED = 100

const isType = (type: string): type is keyof typeof SOCKETS => Object.hasOwn(SOCKETS, type)

function socketsFor(type: string | undefined): (typeof SOCKETS)[keyof typeof SOCKETS] {
  const name = type?.toLowerCase() ?? ""
  if (isType(name)) return SOCKETS[name]
  const problem = type === undefined ? "TYPE is missing" : `unknown TYPE ${quote(type)}`
  throw usageError(`${problem}: choose from ${Object.keys(SOCKETS).join(", ")}`)
}

interface Endpoints {
  bind: string[]
  connect: string[]
}

async function attach(
  side: string,
  socket: plain.Socket | secure.Socket,
  to: Endpoints,
): Promise<void> {
  socket.ipv6 = [...to.bind, ...to.connect].some(isIPv6)
  for (const endpoint of to.bind) await bind(side, socket, endpoint)
  for (const endpoint of to.connect) await connect(side, socket, endpoint)
}

function endpointsOf(side: "plain" | "tls", values: Values<typeof FLAGS>): Endpoints {
  const [bind, connect] = (["bind", "connect"] as const).map((use) =>
    (values[`${side}-${use}`] ?? []).map((endpoint) => checkEndpoint(endpoint, use)),
  )
  if (bind.length + connect.length > 0) return { bind, connect }
  throw usageError(`--${side}-bind or --${side}-connect is missing`)
}

function roleOf(role: string | undefined): Role | undefined {
  if (role === undefined || role === "client" || role === "server") return role
  throw usageError(`--role must be client or server, not ${quote(role)}`)
}

function nameOf({ certificate, pskIdentity }: secure.Peer): string {
  if (pskIdentity !== undefined) return `PSK identity ${quote(pskIdentity)}`
  if (!certificate) return "an anonymous client"
  const { subject, pin } = factsOf(certificate)
  return `${quote(subject)} ${pin}`
}

function logEvents({ events }: secure.Socket): void {
  const logged = new Set<string>()
  setInterval(() => logged.clear(), QUIET_TIME).unref()

  events.on("handshake", ({ peer }) => console.log(`handshake with ${nameOf(peer)}`))
  events.on("lost", ({ messages, reason }) => {
    complain(`messages lost: ${messages.length}: ${reason.message}`)
  })
  for (const kind of ["auth", "protocol", "other"] as const) {
    events.on(`handshake:error:${kind}`, ({ error }) => {
      if (logged.has(error.message) || logged.size >= MAX_REFUSALS_LOGGED) return
      logged.add(error.message)
      complain(`handshake failed: ${error.message} [${error.code}]`)
    })
  }
}

async function run(args: string[]): Promise<number> {
  const { values, positionals } = parseFlags(args, FLAGS, 1)
  const [Plain, Secure] = socketsFor(positionals.at(0))
  const inside = endpointsOf("plain", values)
  const outside = endpointsOf("tls", values)
  const tls = { role: roleOf(values.role), ...tlsOptions(values) }

  for (const endpoint of [...inside.bind, ...inside.connect]) {
    if (isLocal(endpoint)) continue
    complain(
      `warning: the plain side ${quote(endpoint)} is open beyond loopback, where others can read and forge its messages: use 127.0.0.1 or ipc://`,
    )
  }

  const plainSocket = new Plain({ linger: LINGER })
  // The proxy has waited for its acknowledgements by the time that this one is closed.
  const secureSocket = new Secure({ linger: 0, tls })
  try {
    logEvents(secureSocket)
    // TLS first: with wrong credentials, the tunnel must not take a message from the program.
    await attach("TLS side", secureSocket, outside)
    await attach("plain side", plainSocket, inside)
    await serve(new secure.Proxy(plainSocket, secureSocket))
    return Exit.ok
  } finally {
    plainSocket.close()
    secureSocket.close()
  }
}

export const command: Command = { help, run }
