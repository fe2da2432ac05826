// A connection that we made gets no answer. This has the carrier find out why, and has the
// connection replaced if it, and not the peer, is to blame.

import type { Dispatcher } from "../link/dispatcher"
import { failure } from "../link/failure"
import type { Route } from "../link/route"
import type { Settings } from "../link/settings"
import { transportOf } from "./address"
import { CARRIED_NOTHING, type Carrier } from "./carrier"

export function diagnoseSilence(
  route: Route,
  carrier: Pick<Carrier, "inspect" | "test">,
  dispatcher: Dispatcher,
  settings: Settings,
): void {
  /** It is asked once for each silent session, and again for as long as nothing listens. */
  let inspectedFor: object | undefined

  const inspect = (): void => {
    const dialer = dispatcher.dialerOn(route)
    if (!dialer || (inspectedFor && inspectedFor === dialer.session)) return
    inspectedFor = dialer.session
    carrier.inspect(route.wire, (finding) => {
      if (dispatcher.dialerOn(route) !== dialer) return
      dialer.absent = finding === "absent"
      if (finding === "absent") {
        inspectedFor = undefined
        dialer.link.startWaiting()
      } else if (finding !== "unclear") {
        dialer.abandonConnection(failure("protocol", finding))
      }
    })
  }

  const doubt = (): void => {
    if (dispatcher.dialerOn(route)?.absent || settings.reconnectInterval < 0) return
    const [first] = dispatcher.linksOn(route)
    if (route.role === "client" || first?.direct) {
      route.endDoubt = carrier.test(route.wire, settings.pingInterval)
    }
    // A stock proxy would take a test's connection for a second server. But that all its clients
    // are silent at once is evidence enough, and a needless redial costs them only a handshake.
    else if (dispatcher.givesUpOn(route)) {
      dispatcher.handleDown(route, true, CARRIED_NOTHING)
    }
  }

  if (route.role === "client") route.onSilence = inspect
  // No other kind of connection can stay up and carry nothing.
  if (transportOf(route.wire.address) === "tcp") route.onDoubt = doubt
}
