import * as plain from "zeromq"
import type { TlsOptions } from "../credentials/options"
import { isError, quote, warn } from "../errors"
import * as secure from "../index"
import type { Role } from "../session/credentials"
import { wiringOf } from "../socket/wiring"
import { ACCESS_FLAGS, ACCESS_HELP, accessOptions } from "./access-flags"
import { type Command, Exit, parseFlags, usageError, type Values } from "./command"
import { bind, checkEndpoint, connect, isIPv6, isLocal, type Side } from "./endpoints"
import { log } from "./log"
import { tunnelMetrics } from "./metrics"
import { logPeers } from "./peer-log"
import { prepareService, SERVICE_FLAGS, SERVICE_HELP } from "./service"
import { blameFlags, TLS_FLAGS, TLS_HELP, tlsOptions } from "./tls-flags"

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
  --role client|server      the TLS role, such as server at the back of a relay

${ACCESS_HELP}

${SERVICE_HELP}

Files are reloaded when they change, and at once on SIGHUP or SIGUSR1.`

const FLAGS = {
  ...TLS_FLAGS,
  ...ACCESS_FLAGS,
  ...SERVICE_FLAGS,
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
  side: Side,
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

/** Settings that do not fit an endpoint's role fail here, so that no endpoint is blamed for them. */
function openSecure(
  Secure: (typeof SOCKETS)[keyof typeof SOCKETS][1],
  tls: TlsOptions,
  to: Endpoints,
): secure.Socket {
  let socket: secure.Socket | undefined
  try {
    // The proxy has waited for its acknowledgements by the time that this one is closed.
    socket = new Secure({ linger: 0, tls })
    const { current } = wiringOf(socket).credentials
    if (to.bind.length > 0) current.assertRole(tls.role ?? "server")
    if (to.connect.length > 0) current.assertRole(tls.role ?? "client")
    return socket
  } catch (error) {
    socket?.close()
    throw blameFlags(error)
  }
}

/** If one file is bad, the socket's own watch still takes up the others. */
async function reload(socket: secure.Socket, readOptions: () => TlsOptions): Promise<void> {
  try {
    await socket.setTls(readOptions())
    log("info", "reloaded", "reloaded")
  } catch (error) {
    const reason = isError(error) ? error.message : String(error)
    const message = `the reload failed, and what was in use stays: ${reason}`
    warn({ code: "ZMTLS_RELOAD_FAILED", message })
  }
}

async function run(args: string[]): Promise<number> {
  const { values, positionals } = parseFlags(args, FLAGS, 1)
  const serve = prepareService(values)
  const [Plain, Secure] = socketsFor(positionals.at(0))
  const inside = endpointsOf("plain", values)
  const outside = endpointsOf("tls", values)
  const fixed = { role: roleOf(values.role), ...accessOptions(values) }
  const readOptions = (): TlsOptions => ({ ...fixed, ...tlsOptions(values) })
  const tls = readOptions()

  for (const endpoint of [...inside.bind, ...inside.connect]) {
    if (isLocal(endpoint)) continue
    const message = `the plain side ${quote(endpoint)} is open beyond loopback, where others can read and forge its messages: use 127.0.0.1 or ipc://`
    log("warning", "warning", message)
  }

  const secureSocket = openSecure(Secure, tls, outside)
  const plainSocket = new Plain({ linger: LINGER })
  const proxy = new secure.Proxy(plainSocket, secureSocket)
  try {
    const { behaviour } = wiringOf(secureSocket).core
    behaviour.enveloped = Secure === secure.Router || Secure === secure.Dealer
    logPeers(secureSocket)
    await serve({
      async open() {
        // TLS first: with wrong credentials, the tunnel must not take a message from the program.
        await attach("TLS", secureSocket, outside)
        await attach("plain", plainSocket, inside)
      },
      run: () => proxy.run(),
      terminate: () => proxy.terminate(),
      reload: () => void reload(secureSocket, readOptions),
      metrics: tunnelMetrics(secureSocket),
    })
    return Exit.ok
  } finally {
    plainSocket.close()
    secureSocket.close()
  }
}

export const command: Command = { help, run }
