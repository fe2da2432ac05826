import * as zmq from "zeromq"

const ZMQ_FD = 14
const ZMQ_ROUTER_NOTIFY = 97
const NOTIFY_DISCONNECT = 2

/** zeromq's Router, with the options that it has no names for. */
export class Router extends zmq.Router {
  get descriptor(): number {
    return process.platform === "win32" ? this.getUint64Option(ZMQ_FD) : this.getInt32Option(ZMQ_FD)
  }

  /** Asks for an empty message whenever a connection breaks. Returns whether this build has that. */
  reportDisconnects(): boolean {
    if (zmq.capability.draft) this.setInt32Option(ZMQ_ROUTER_NOTIFY, NOTIFY_DISCONNECT)
    return zmq.capability.draft === true
  }
}
