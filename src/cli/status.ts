// The HTTP port of `--status`. It only reads, and serves no text that came from a peer.
import { once } from "node:events"
import { createServer, type IncomingMessage } from "node:http"
import type { AddressInfo } from "node:net"
import { codedError, isCodedError, quote } from "../errors"
import { reasonOf } from "./files"
import { log } from "./log"

export interface Metric {
  /** Without the common prefix. A counter's ends in `_total`, and any other is a gauge. */
  name: string
  help: string
  /** A number, or a label's name and the number for each of its values. Nothing leaves it out. */
  value: number | [label: string, values: Record<string, number>] | undefined
}

export interface Status {
  state(): "starting" | "running" | "stopping"
  metrics(): Metric[]
}

const MAX_CONNECTIONS = 64
/** For a whole request, in milliseconds. */
const TIMEOUT = 5000
const TEXT = "text/plain; charset=utf-8"
const PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8"

function format({ name: short, help, value }: Metric): string {
  if (value === undefined) return ""
  const name = `zeromq_tls_${short}`
  const samples =
    typeof value === "number"
      ? [`${name} ${value}`]
      : Object.entries(value[1]).map(([key, n]) => `${name}{${value[0]}="${key}"} ${n}`)
  const type = name.endsWith("_total") ? "counter" : "gauge"
  return [`# HELP ${name} ${help}`, `# TYPE ${name} ${type}`, ...samples, ""].join("\n")
}

function answer(
  { method, url = "" }: IncomingMessage,
  status: Status,
): [code: number, body: string, type?: string] {
  const [path] = url.split("?")
  if (path !== "/healthz" && path !== "/metrics") return [404, "try /healthz or /metrics\n"]
  if (method !== "GET" && method !== "HEAD") return [405, "use GET\n"]
  if (path === "/metrics") return [200, status.metrics().map(format).join(""), PROMETHEUS]
  const state = status.state()
  return state === "running" ? [200, "ok\n"] : [503, `${state}\n`]
}

/** Resolves, once it listens, with the function that closes it. */
export async function serveStatus(
  { host, port }: { host: string; port: number },
  status: Status,
): Promise<() => void> {
  const limits = { requestTimeout: TIMEOUT, connectionsCheckingInterval: TIMEOUT / 5 }
  const server = createServer(limits, (request, response) => {
    const [code, body, type = TEXT] = answer(request, status)
    response.writeHead(code, { "content-type": type, allow: "GET, HEAD", connection: "close" })
    response.end(body)
  })
  server.maxConnections = MAX_CONNECTIONS
  server.timeout = TIMEOUT
  try {
    await once(server.listen(port, host), "listening")
  } catch (error) {
    if (!isCodedError(error)) throw error
    const message = `cannot bind --status to port ${port} of ${quote(host)}: ${reasonOf(error)}`
    throw codedError(error.code, message, error)
  }
  // Running out of descriptors for a scrape must not stop the traffic.
  server.on("error", ({ message }) => log("warning", "warning", `--status: ${message}`))

  const bound = server.address() as AddressInfo
  const address = bound.family === "IPv6" ? `[${bound.address}]` : bound.address
  const endpoint = `http://${address}:${bound.port}`
  log("info", "listening", `status listens on ${endpoint}`, { side: "status", endpoint })
  return () => server.close().closeAllConnections()
}
