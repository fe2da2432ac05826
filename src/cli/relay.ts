import { Context, Relay } from "../index"
import { type Command, Exit, parseFlags, usageError } from "./command"
import { bind, checkEndpoint, isIPv6 } from "./endpoints"
import { serve } from "./service"

const help = `Usage: zeromq-tls relay --front ENDPOINT --back ENDPOINT

Runs a broker that holds no key and keeps each client on one of many servers. Clients
connect to the front. Servers connect to the back, with tls.role set to "server".

  zeromq-tls relay --front 'tcp://*:5555' --back 'tcp://*:5556'

Flags:
  --front ENDPOINT   where to listen for clients; may be repeated
  --back ENDPOINT    where to listen for servers; may be repeated`

const FLAGS = {
  front: { type: "string", multiple: true },
  back: { type: "string", multiple: true },
} as const

async function run(args: string[]): Promise<number> {
  const { values } = parseFlags(args, FLAGS, 0)
  const [front, back] = (["front", "back"] as const).map((flag) => {
    const endpoints = values[flag]?.map((endpoint) => checkEndpoint(endpoint, "bind"))
    if (!endpoints) throw usageError(`--${flag} is missing`)
    return endpoints
  })

  const relay = new Relay({ context: new Context({ ipv6: [...front, ...back].some(isIPv6) }) })
  for (const endpoint of front) await bind("front", relay.frontEnd, endpoint)
  for (const endpoint of back) await bind("back", relay.backEnd, endpoint)
  await serve(relay)
  return Exit.ok
}

export const command: Command = { help, run }
