import * as zmq from "zeromq"

const ZMQ_FD = 14
const ZMQ_ROUTER_NOTIFY = 97
const NOTIFY_DISCONNECT = 2

/** zeromq's Router, with the options that it has no names for. */
export class Router extends zmq.Router {
  get descriptor(): number {
    return process.platform === "win32" ? this.getUint64Option(ZMQ_FD) : this.getInt32Option(ZMQ_FD)
  }

  reportDisconnects(): void {
    // A draft option. Where it is missing, the next ping finds that the peer is unreachable.
    if (zmq.capability.draft) this.setInt32Option(ZMQ_ROUTER_NOTIFY, NOTIFY_DISCONNECT)
  }

  connectAs(address: string, routingId: string): void {
    // zeromq warns that a routing id for the next connect "will not take effect until next connect".
    // eslint-disable-next-line @typescript-eslint/unbound-method
    const { emitWarning } = process
    process.emitWarning = () => {}
    try {
      this.connect(address, { routingId })
    } finally {
      process.emitWarning = emitWarning
    }
  }
}
