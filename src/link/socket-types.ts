/** A client that only asks who the server is. It gets a hello and a goodbye, and is no peer. */
export const PROBE = "PROBE"

const PARTNERS = new Map<string, readonly string[]>([
  ["PAIR", ["PAIR"]],
  ["PUB", ["SUB", "XSUB"]],
  ["XPUB", ["SUB", "XSUB"]],
  ["SUB", ["PUB", "XPUB"]],
  ["XSUB", ["PUB", "XPUB"]],
  ["REQ", ["REP", "ROUTER"]],
  ["REP", ["REQ", "DEALER"]],
  ["DEALER", ["REP", "DEALER", "ROUTER"]],
  ["ROUTER", ["REQ", "DEALER", "ROUTER"]],
  ["PUSH", ["PULL"]],
  ["PULL", ["PUSH"]],
])

/** The socket types that `type` may talk to, by their names in a hello. */
export function partnersOf(type: string): readonly string[] {
  return PARTNERS.get(type) ?? []
}
