// A socket's core, joined to virtual time and the network in memory, with real TLS.
const { SocketCore } = require("../../../dist/core/socket-core.js")
const { linkOf } = require("../../../dist/link/link.js")
const { makeSettings } = require("../../../dist/link/settings.js")
const dealer = require("../../../dist/patterns/dealer.js")
const { PublisherPattern } = require("../../../dist/patterns/publisher.js")
const { ReplyPattern } = require("../../../dist/patterns/reply.js")
const { RequestPattern } = require("../../../dist/patterns/request.js")
const { RouterPattern } = require("../../../dist/patterns/router.js")
const { SubscriberPattern } = require("../../../dist/patterns/subscriber.js")
const { MemoryCarrier } = require("./carrier.js")
const { EventLoop } = require("./event-loop.js")
const { credentialsOf } = require("./identities.js")

const PATTERNS = {
  PAIR: (port) => new dealer.PairPattern(port),
  PUB: (port) => new PublisherPattern(port, false),
  XPUB: (port) => new PublisherPattern(port, true),
  SUB: (port) => new SubscriberPattern(port, false),
  XSUB: (port) => new SubscriberPattern(port, true),
  REQ: (port) => new RequestPattern(port),
  REP: (port) => new ReplyPattern(port),
  DEALER: (port) => new dealer.DealerPattern(port),
  ROUTER: (port) => new RouterPattern(port),
  PUSH: (port) => new dealer.PushPattern(port),
  PULL: (port) => new dealer.PullPattern(port),
}

class SimulatedSocket {
  events = []

  /** Takes the options of a real socket, but `tls` is as `credentialsOf` has it. */
  constructor(network, type, { tls = {}, link, ...options } = {}, random = () => 0.5) {
    const loop = new EventLoop(network.time)
    const { clock, scheduler, attention } = loop
    Object.assign(this, { network, type, loop })
    this.credentials = {
      current: credentialsOf(tls),
      assume: (usual) => tls.role ?? usual,
      warnOnce() {},
      close() {},
    }
    const emit = (event) => {
      this.handleEvent(event)
      return true
    }
    const direct = link?.carrier !== "libzmq"
    this.core = new SocketCore(makeSettings(type, link), PATTERNS[type], {
      clock,
      scheduler,
      attention,
      asOwner: (step) => step(),
      random,
      wallTime: () => network.time.epoch + clock.precise(),
      credentials: this.credentials,
      reporter: { isObserved: true, emit, warn() {} },
      openCarrier: (listener) =>
        (this.carrier = new MemoryCarrier(network, loop, listener, direct, () =>
          this.handleFinished(),
        )),
    })
    const { behaviour, settings } = this.core
    for (const [name, value] of Object.entries(options)) {
      const target = name in behaviour ? behaviour : settings
      if (!(name in target)) throw new TypeError(`no option ${name}`)
      target[name] = name === "routingId" || name === "welcomeMessage" ? Buffer.from(value) : value
    }
    settings.messageWindow = options.receiveHighWaterMark ?? 0
    settings.conflates = behaviour.conflate && !this.core.pattern.publishes
    if ("linger" in options) behaviour.lingerIsUnset = false
  }

  handleEvent(event) {
    this.events.push(event)
  }

  handleFinished() {}

  /** With `peer`, it is a Router's `sendTo`. */
  send(parts, peer) {
    const buffers = parts.map((part) => Buffer.from(part))
    return this.core.sends.send(buffers, peer && linkOf(peer))
  }

  receiveFrom() {
    return this.core.receives.receive((parts) => ({ parts, peer: this.core.pattern.source?.peer }))
  }

  subscribe(prefix, on = true) {
    this.core.sending(() => this.core.pattern.change({ on, prefix }))
  }

  setTls(tls) {
    this.credentials.current = credentialsOf(tls)
    return this.core.handleCredentials()
  }

  /**
   * Nothing more is said or heard, and if `silently` no connection is seen to break. The exit that
   * follows reaches no peer, and makes the socket tell which messages died with it.
   */
  die(silently = false) {
    const { pipes } = this.carrier
    this.loop.interrupt()
    for (const pipe of pipes) pipe.silent = true
    this.core.close()
    this.core.handleExit()
    if (!silently) for (const pipe of pipes) pipe.cut()
  }
}

module.exports = { SimulatedSocket, TYPES: Object.keys(PATTERNS) }
