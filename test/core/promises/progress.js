// What must come about once the network is sound and every application reads.
const { NEVER } = require("../simulation/witness.js")
const { ANONYMOUS } = require("../world/identities.js")
const facts = require("./facts.js")
const { grantsIn, isDeniedBy } = require("./rights.js")

const present = (socket) => socket.relations.filter(({ until }) => until === NEVER)
/** A server hears only a round trip later that a client which it took in has refused it. */
const ROUND_TRIP = 50
const isUnconfirmed = ({ socket, remote, time }) =>
  socket.history.time.now - time < ROUND_TRIP && !present(remote).some((r) => r.remote === socket)
const targetsOf = (socket) => socket.connects.filter(({ until }) => until === NEVER)

function admits(socket, other, asServer) {
  const { trust, denies } = socket.tls
  const aliases = socket.connects.filter(({ target }) => target === other.place)
  const ids = [other.options.routingId, ...aliases.map(({ alias }) => alias)]
  if (denies && ids.includes(denies)) return false
  if (!grantsIn(socket.tls, other.tls.name, other)) return false
  if (asServer && trust === "open") return denies !== ANONYMOUS
  return other.tls.name !== ANONYMOUS && other.tls.name !== denies
}

/** Whether the socket has a place for `other` that no third one holds. */
function hasPlaceFor(socket, other) {
  const others = present(socket).filter(({ remote }) => remote !== other)
  if (others.length >= (socket.options.link.maxPeers ?? Infinity)) return false
  // A Pair keeps its one place for an endpoint that it connects to.
  const isOnlyOne = targetsOf(socket).every(({ target }) => target === other.place)
  if (socket.type === "PAIR") return others.length === 0 && isOnlyOne
  const id = other.options.routingId
  if (socket.type !== "ROUTER" || id === undefined) return true
  const isTaken = others.some((one) => String(one.id) === id) && !socket.options.handover
  return !isTaken && !targetsOf(socket).some(({ alias }) => alias === id)
}

function* connected(socket) {
  if (!socket.open) return
  for (const { target } of targetsOf(socket)) {
    const other = socket.history.sockets.find((one) => one.place === target && one.open)
    if (other === undefined || present(socket).some(({ remote }) => remote === other)) continue
    const [client, server] = socket.tls.role === "server" ? [other, socket] : [socket, other]
    if (!admits(client, server, false) || !admits(server, client, true)) continue
    if (hasPlaceFor(socket, other) && hasPlaceFor(other, socket)) yield `never met ${other.label}`
  }
}

function* forgetsTheDead(socket) {
  for (const { remote } of present(socket)) {
    if (remote.finishedAt !== NEVER) yield `never forgot ${remote.label}`
  }
}

function* nothingWaits(socket) {
  if (socket.finishedAt !== NEVER) return
  if (socket.open && socket.core.pattern.readable()) yield "has a message that receive never gave"
  const peers = present(socket).filter((one) => one.remote.open && !isUnconfirmed(one))
  // Messages wait without end at an endpoint where nobody takes them.
  const queuesAt = socket.connects.filter(({ until }) => until === NEVER || socket.linger < 0)
  const isServed = ({ target, until }) =>
    until === NEVER && peers.some(({ remote }) => remote.place === target)
  const canWait = facts.balances(socket) || queuesAt.some(({ alias }) => alias)
  if (canWait && !queuesAt.every(isServed)) return
  const needsPeer = facts.redelivers(socket) && socket.open
  if (needsPeer && peers.length === 0) return
  if (!socket.open) return yield "never finished closing"

  const waiting = socket.calls.filter(({ settledAt }) => settledAt === NEVER)
  const waitsForPeer = peers.length === 0 && waiting.some(({ kind }) => kind === "send")
  for (const { kind, time } of waiting) {
    if (kind === "receive" || (peers.length === 0 && kind === "ready") || waitsForPeer) continue
    yield `the ${kind} at ${time} ms waits for good`
  }
  const request = socket.type === "REQ" && needsPeer && facts.requestAt(socket, Infinity)
  if (!request || request.losses.length > 0 || socket.reads.at(-1)?.at > request.at) return
  if (present(socket).some(({ remote }) => isDeniedBy(remote, request))) return
  if (!request.reads.some(({ relation }) => relation.until === NEVER)) {
    yield `no peer holds ${facts.title(request)}, and it does not ask again`
  }
}

function* hearsOfDenials(socket) {
  const sum = ({ socket, link }, local) =>
    socket.denials
      .filter((one) => one.local === local && one.relation.link === link)
      .reduce((total, { count }) => total + count, 0)
  for (const ours of present(socket)) {
    const theirs = present(ours.remote).find(({ link }) => link.token.equals(ours.link.hello.token))
    if (theirs && sum(ours, false) < sum(theirs, true)) {
      yield `never heard of a denial by ${ours.remote.label}`
    }
  }
}

module.exports = { connected, forgetsTheDead, hearsOfDenials, nothingWaits }
