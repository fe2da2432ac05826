// One end of the real link layer, facing scripted peers. No time passes unless a test says so.
const { Credentials } = require("../../dist/credentials/credentials.js")
const { Route } = require("../../dist/link/route.js")
const pki = require("../support/pki.js")
const { Clock, End } = require("../support/dispatchers.js")
const { ScriptedPeer, fieldsOf, hello } = require("./scripted-peer.js")

const NAMES = ["self", "alice", "bob"]
const holders = NAMES.map((commonName) => pki.issue({ commonName }))
// All prove the name localhost, which would make them one server. The owners tell them apart.
const pins = Object.fromEntries(NAMES.map((name, i) => [name, [holders[i].pin]]))
const identities = holders.map((own) => new Credentials({ ...own, ...pki.client, pins }))

/** Credentials for either role. */
const credentialsOf = (name) => identities[NAMES.indexOf(name)]

class Stand {
  clock = new Clock()
  peers = []
  /** All that the end sent: `fieldsOf` each frame, with its `route`, `envelope` and `frame`. */
  out = []
  #handed = 0

  constructor(role, { token, ...options } = {}) {
    this.role = role
    this.end = new End(this.clock, { tls: credentialsOf("self"), ...options })
    this.route = this.newRoute()
    const adopt = (link) => {
      if (this.link !== undefined) return
      this.link = link
      if (token) link.token.set(token)
    }
    if (role === "client") adopt(this.end.dispatcher.connect(this.route))
    else this.end.admit = adopt
  }

  newRoute() {
    const send = (envelope, frame) => {
      this.out.push({ ...fieldsOf(frame), route, envelope, frame })
    }
    const wire = { address: "peer", dialled: this.role === "client", send, redial() {} }
    const route = new Route(wire, this.role, "localhost")
    return route
  }

  /** Gives the end a frame, and returns what it sends at once. No peer has seen that yet. */
  inject(frame, envelope = [], route = this.route) {
    const before = this.out.length
    this.end.dispatcher.dispatch(route, envelope, frame)
    return this.out.slice(before)
  }

  /** A new session, with its handshake done. */
  open(identity = "alice", envelope = []) {
    const transmit = (frame) => this.inject(frame, envelope)
    const dialer = this.end.dispatcher.dialerOn(this.route)
    dialer?.open()
    const id = dialer && Buffer.from(dialer.session.id, "latin1").toString("hex")
    const role = dialer ? "server" : "client"
    const peer = new ScriptedPeer(role, credentialsOf(identity), transmit, id)
    this.peers.push(peer)
    this.settle()
    return peer
  }

  /** A new session, with its hellos done. */
  greet(fields, envelope) {
    const peer = this.open("alice", envelope)
    peer.say(hello(fields))
    this.settle()
    return peer
  }

  /** Lets the end send what it owes, and the peers take it. */
  settle(milliseconds = 0) {
    this.clock.run(milliseconds)
    while (this.#handed < this.out.length) {
      const { session, frame } = this.out[this.#handed]
      const peer = this.peers.find((peer) => peer.session === session)
      // A client's first frame waits for the step that opens its session.
      if (peer === undefined && this.#sessionOf(session)) return
      this.#handed++
      peer?.handleFrame(frame)
      this.clock.run(0)
    }
  }

  stateOf(peer) {
    return this.#sessionOf(peer.session)?.state ?? "ended"
  }

  #sessionOf(id) {
    return this.end.dispatcher.registry.sessions.get(Buffer.from(id, "hex").toString("latin1"))
  }
}

module.exports = { Stand }
