import { once } from "node:events"
import type { Server } from "node:net"

export const HOST = "127.0.0.1"

/** Listens on a free port, and gives that port as the address. */
export async function listen(server: Server): Promise<string> {
  await once(server.listen(0, HOST), "listening")
  const address = server.address()
  if (typeof address !== "object" || !address) throw new Error("the server has no port")
  return String(address.port)
}
