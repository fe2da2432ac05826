import { Relay } from "../index"
import { type Command, Exit, parseFlags, usageError, wholeNumber } from "./command"
import { bind, checkEndpoint, isIPv6 } from "./endpoints"
import { relayMetrics } from "./metrics"
import { prepareService, SERVICE_FLAGS, SERVICE_HELP } from "./service"

const help = `Usage: zeromq-tls relay --front ENDPOINT --back ENDPOINT [flags]

Runs a broker that holds no key and keeps each client on one of many servers. Clients
connect to the front. Servers connect to the back, with tls.role set to "server".

  zeromq-tls relay --front 'tcp://*:5555' --back 'tcp://*:5556'

Flags:
  --front ENDPOINT          where to listen for clients; may be repeated
  --back ENDPOINT           where to listen for servers; may be repeated
  --server-timeout MS       how long a server is waited for before its clients go to
                            another (default: 2000)

${SERVICE_HELP}`

const FLAGS = {
  ...SERVICE_FLAGS,
  front: { type: "string", multiple: true },
  back: { type: "string", multiple: true },
  "server-timeout": { type: "string" },
} as const

const DAY = 86_400_000

async function run(args: string[]): Promise<number> {
  const { values } = parseFlags(args, FLAGS, 0)
  const serve = prepareService(values)
  const [front, back] = (["front", "back"] as const).map((flag) => {
    const endpoints = values[flag]?.map((endpoint) => checkEndpoint(endpoint, "bind"))
    if (!endpoints) throw usageError(`--${flag} is missing`)
    return endpoints
  })
  const timeout = values["server-timeout"]
  const serverTimeout = timeout ? wholeNumber("--server-timeout", timeout, DAY) : undefined
  // As on each side of a tunnel, one IPv6 endpoint makes * stand for both families.
  const any = [...front, ...back].some(isIPv6) ? "tcp://[::]:" : "tcp://*:"
  const widened = (endpoint: string): string => endpoint.replace(/^tcp:\/\/\*:/, any)

  const relay = new Relay({ serverTimeout })
  try {
    await serve({
      async open() {
        for (const endpoint of front) await bind("front", relay.frontEnd, widened(endpoint))
        for (const endpoint of back) await bind("back", relay.backEnd, widened(endpoint))
      },
      run: () => relay.run(),
      terminate: () => relay.terminate(),
      metrics: () => relayMetrics(relay),
    })
    return Exit.ok
  } finally {
    relay.terminate()
  }
}

export const command: Command = { help, run }
