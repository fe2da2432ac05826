// Never worse than plain zeromq: what it would deliver arrives, at most a few jobs later. Busy is
// not dead, and neither is slow. These hold where nobody is refused and no outage is long.
const { arrivalBy, halted, inTouchBy, isBehindHop, ...bounds } = require("./bounds.js")
const facts = require("./facts.js")

const { jobOf, lastUpset, ROUND_TRIP } = bounds
const { title } = facts

/** By how much that time is past the deadline, without the simulation's own halts since `from`. */
const lateness = ({ history }, from, time, deadline) =>
  Math.floor(time - deadline - halted(history, from, time))

const peersOf = ({ history, place }) =>
  history.sockets.filter(
    (one) => place.targets.includes(one.place) || one.place.targets.includes(place),
  )

function* readInTime(socket) {
  const reads = socket.reads.filter(({ message, unread }) => message && !unread)
  const senders = new Set(reads.map(({ message }) => message.sender)).size
  for (const { message, relation, time, at } of reads) {
    const arrival = arrivalBy(message, socket, time)
    // What its sender sent before goes first, and what that identity had left before they met.
    const goesFirst = (other) =>
      other.sender === message.sender ||
      (other.sender.tls.name === message.sender.tls.name && other.at < relation.at)
    const isAhead = (read) => read.at < at && read.time >= arrival && goesFirst(read.message)
    // Each other peer has a turn for each of those.
    const turns = (1 + reads.filter(isAhead).length) * senders
    const late = lateness(socket, message.time, time, arrival + turns * jobOf(socket))
    if (late > 0) yield `read ${title(message)} ${late} ms too late`
  }
}

function* meetsInTime(socket) {
  for (const peer of peersOf(socket)) {
    const met = socket.relations.find(({ remote }) => remote === peer)?.time ?? Infinity
    const time = Math.min(met, socket.closedTime, peer.closedTime)
    const late = lateness(
      socket,
      lastUpset(socket, peer, time),
      time,
      inTouchBy(socket, peer, time),
    )
    if (late > 0) yield `met ${peer.label} ${late} ms too late`
  }
}

function* servesNewSubscribers(socket) {
  if (!facts.publishes(socket)) return
  for (const peer of peersOf(socket).filter(({ options }) => !options.conflate)) {
    const first = peer.reads.find(({ message }) => message?.sender === socket)?.message
    const missed = socket.sent.findLast(({ at }) => at < first?.at)
    if (missed === undefined || missed.losses.length > 0) continue
    const { time } = missed
    if (lateness(socket, peer.startedTime, time, inTouchBy(socket, peer, time)) > 0) {
      yield `published ${title(missed)} without ${peer.label}, which had long subscribed`
    }
  }
}

function* conflatesToTheNewest(socket) {
  if (!socket.options.conflate) return
  for (const { message, time, unread } of socket.reads) {
    const { sender } = message
    // One that balances may have given the next to another.
    if (unread || (!facts.publishes(sender) && sender.relations.length > 1)) continue
    const next = sender.sent.find((one) => one.at > message.at && facts.isAccepted(one))
    if (next === undefined || sender.closedTime <= time) continue
    if (lateness(socket, next.time, time, arrivalBy(next, socket, time)) > 0) {
      yield `read ${title(message)}, though ${title(next)} was ${time - next.time} ms old`
    }
  }
}

/** A message for a peer that is known to be gone waits for the next, or goes to another. */
function* notIntoAClosedConnection(socket) {
  if (!facts.balances(socket) || socket.network.rate < Infinity) return
  for (const { message, relation, at } of socket.losses) {
    if (!message || !relation || at > socket.closedAt || isBehindHop(socket, relation.remote))
      continue
    if (message.time > relation.remote.finishedTime + ROUND_TRIP) {
      yield `wrote ${title(message)} into a connection that had long been closed`
    }
  }
}

function* keepsTheLiving(socket) {
  for (const relation of socket.relations) {
    const { until, remote, reason } = relation
    if (until > socket.stoppedAt || facts.isGivenUp(relation, until)) continue
    if (bounds.mayBeForgotten(socket, remote, relation.untilTime)) continue
    yield `forgot ${remote.label} with ${reason.code}, though it was only busy or slow`
  }
}

function* letsACrowdIn(socket) {
  const hasLeft = socket.history.sockets.some((one) => one.closedAt < socket.history.endedAt)
  if (hasLeft || socket.history.cuts.length > 0) return
  if (socket.failures.some(({ code }) => code === "ERR_ZMTLS_TOO_MANY_HANDSHAKES")) {
    yield "pushed out a handshake that had not stalled"
  }
}

module.exports = {
  conflatesToTheNewest,
  keepsTheLiving,
  letsACrowdIn,
  meetsInTime,
  notIntoAClosedConnection,
  readInTime,
  servesNewSubscribers,
}
