// What follows from the records, in the words that the rules use.
const { BALANCING } = require("../simulation/cast.js")
const { NEVER } = require("../simulation/witness.js")

const EMPTY = Buffer.alloc(0)
const REQUEST_ID = Buffer.alloc(4)

const title = ({ body }) => String(body[0])
const balances = ({ type }) => BALANCING.includes(type)
const publishes = ({ type }) => type === "PUB" || type === "XPUB"
const broadcasts = (socket) => publishes(socket) || socket.type === "XSUB"
const redelivers = ({ options }) => options.link.redeliver === true
const isAccepted = ({ error, settledAt }) => settledAt !== NEVER && !error
const callsOf = (socket, wanted) => socket.calls.filter(({ kind }) => kind === wanted)
const highWaterMark = ({ options }) => (options.sendHighWaterMark ?? 1000) || Infinity
const matches = (message, { prefix }) => title(message).startsWith(prefix)

/** What stands before a message's body on the wire. A request's id is right only in its length. */
function wireEnvelope({ sender, envelope, cause }) {
  if (sender.type === "REQ") return sender.options.correlate ? [REQUEST_ID, EMPTY] : [EMPTY]
  return sender.type === "REP" ? wireEnvelope(cause.message) : envelope
}

function fits(message, { options }) {
  const parts = [...wireEnvelope(message), ...message.body]
  const size = parts.reduce((sum, part) => sum + part.length, 0)
  return size <= (options.maxMessageSize ?? size) && parts.length <= (options.link.maxParts ?? 99)
}

/** The socket's peers at any time between two records. */
const relationsDuring = (socket, from, to) =>
  socket.relations.filter(({ at, until }) => at <= to && until >= from)

const hasDisconnected = (socket, from, by) =>
  socket.connects.some(({ target, until }) => target === from.place && until <= by)

/** Whether either end has done something by then that ends a relation without a failure. */
const isGivenUp = ({ socket, remote }, by) =>
  remote.stoppedAt <= by ||
  hasDisconnected(socket, remote, by) ||
  hasDisconnected(remote, socket, by)

/** The peers that the socket had from one record to another, and that wanted its messages. */
const steadyRelations = (socket, from, to) =>
  socket.relations.filter((one) => one.at < from && one.until > to && !isGivenUp(one, to))

/** Whether anything has happened by then that could make a peer late or absent. */
const isDisturbed = ({ socket, remote }, by) =>
  socket.history.faultyFrom <= by ||
  socket.history.sockets.some(
    ({ place, vanished }) => vanished?.at <= by && [socket.place, remote.place].includes(place),
  ) ||
  [socket, remote].some(({ identities }) => identities[1]?.at <= by)

/** Whether so much may have waited for that peer when `message` was sent that it had no room. */
function mayBeFull({ socket, remote, link }, message) {
  const flushed = callsOf(socket, "flush").findLast((f) => !f.error && f.settledAt < message.at)
  // A peer that has forgotten us and come back has two links here, each with a copy of a broadcast.
  const isOurCopy = ({ reader, relation }) =>
    reader === remote && (!broadcasts(socket) || relation.link.hello.token.equals(link.token))
  const hasLeft = ({ reads, losses }) =>
    reads.some((read) => read.at < message.at && isOurCopy(read) && !redelivers(socket)) ||
    (!broadcasts(socket) && losses.some(({ at }) => at < message.at))
  // With `redeliver` an acknowledged request may be queued again.
  const since = socket.type === "REQ" && redelivers(socket) ? 0 : (flushed?.at ?? 0)
  const waiting = socket.sent.filter(
    (other) => other.at > since && other.at < message.at && !other.error && !hasLeft(other),
  )
  const { probeRouter, welcomeMessage } = socket.options
  const own = Number(Boolean(probeRouter || welcomeMessage)) + 2 * socket.subscriptions.length
  return waiting.length + own >= highWaterMark(socket)
}

/** How many peers of the sender ended or stopped in that time, so that it may have sent again. */
function redeliveries({ sender, at }, by) {
  if (!redelivers(sender)) return 0
  const ended = (relation) => relation.until <= by || isGivenUp(relation, by)
  return relationsDuring(sender, at, by).filter(ended).length
}

/**
 * Whether `redeliver` may have brought it to `reader` after what was sent later: from a peer that
 * ended or found it too large, or from an endpoint that was dead, refused its sender or was dropped.
 */
function mayComeLate(message, reader, readAt) {
  const { sender } = message
  if (!redelivers(sender)) return false
  const mayHaveHadIt = ({ remote, until }) =>
    !fits(message, remote) || (until < readAt && sender.place.targets.includes(remote.place))
  const hasRefused = ({ listens }) =>
    sender.failures.some(({ address, at }) => address === listens && at < readAt)
  const wasLeft = ({ target, until }) =>
    target !== reader.place && until > message.at && (until < readAt || hasRefused(target))
  return (
    redeliveries(message, readAt) > 0 ||
    sender.relations.some(mayHaveHadIt) ||
    sender.connects.some(wasLeft)
  )
}

/** The request that a Request socket had out at that record. */
const requestAt = (socket, at) =>
  socket.sent.findLast((one) => one.settledAt < at && isAccepted(one))

module.exports = {
  balances,
  broadcasts,
  callsOf,
  fits,
  hasDisconnected,
  highWaterMark,
  isAccepted,
  isDisturbed,
  isGivenUp,
  matches,
  mayBeFull,
  mayComeLate,
  publishes,
  redeliveries,
  redelivers,
  relationsDuring,
  requestAt,
  steadyRelations,
  title,
  wireEnvelope,
}
