// A process loads only the code of its own contender. libraries.ts says why this takes `require`.
/* eslint-disable @typescript-eslint/no-require-imports */
import type { Ends, Setup } from "./ends"
import type { NodeTlsEnds } from "./node-tls"
import type { ZeromqEnds } from "./zeromq"

export function loadZeromq(setup: Setup, chunkSize?: number): ZeromqEnds {
  return (require("./zeromq") as typeof import("./zeromq")).create(setup, chunkSize)
}

export function loadNodeTls(setup: Setup): NodeTlsEnds {
  return (require("./node-tls") as typeof import("./node-tls")).create(setup)
}

export function load(setup: Setup, chunkSize?: number): Ends {
  return setup.contender.startsWith("node-tls") ? loadNodeTls(setup) : loadZeromq(setup, chunkSize)
}
