// A wait for `linger` keeps the process alive. Without a word, one that gets nowhere looks like a hang.

import { scheduler } from "../carrier/clock"
import type { SocketCore } from "../core/socket-core"
import { warn } from "../errors"

/** Milliseconds without progress. A handshake on a busy machine fits into them. */
const PATIENCE = 2000

const watched = new WeakSet<SocketCore>()
let warned = false

/** Warns, once in a process, if the wait that `core` may just have begun comes to a standstill. */
export function watchLinger(core: SocketCore): void {
  if (warned || !core.lingers || watched.has(core)) return
  const before = core.backlog
  watched.add(core)
  scheduler.after(PATIENCE, () => {
    watched.delete(core)
    if (warned || !core.lingers || core.backlog !== before) return watchLinger(core)
    warned = true
    warn({
      code: "ZMTLS_LINGERING",
      message:
        `the process cannot end while a ${core.settings.socketType} socket waits for its queued ` +
        "messages to be delivered: set its linger to limit the wait, or context.blocky = false " +
        "before it is made",
    })
  })
}
