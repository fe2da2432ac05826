// Uses what zeromq does not have, and so cannot stand in program.ts. It is compiled, and not run.
import { Dealer, type EventOfType, type Peer, Publisher, type Router } from "zeromq-tls"

export async function answer(router: Router): Promise<void> {
  const { parts, peer } = await router.receiveFrom()
  await router.sendTo(peer, parts.slice(1))
  await router.sendTo(await router.ready(), "one part")
  // @ts-expect-error a routing id is no peer
  await router.sendTo(parts[0], "x")
  // @ts-expect-error only a Router addresses its peers
  await new Dealer().sendTo(peer, "x")
}

export function listen(log: (address: string, code: string, peer?: Peer) => void): void {
  const { events } = new Publisher({ link: { maxTotalSubscriptionsSize: 1 << 20 } })
  const gone = ({ address, reason, peer }: EventOfType<"peer:gone">) =>
    log(address, reason.code + peer.cipher, peer)
  events.on("peer:gone", gone).off("peer:gone", gone)
  events.on("lost", ({ address, reason, peer }) => log(address, reason.code, peer))
  events.on("denied", ({ address, error, peer, count, local }) =>
    log(address, local ? error.code : count.toFixed(), peer),
  )
  // @ts-expect-error a loss may have no peer
  events.on("lost", ({ peer }) => peer.cipher)
}

export async function change(socket: Publisher): Promise<void> {
  await socket.updateTls({ crl: null, allow: { default: "deny", rules: [{ cn: "alice" }] } })
  // @ts-expect-error only "deny" can be the default
  await socket.updateTls({ allow: { default: "allow", rules: [] } })
}
