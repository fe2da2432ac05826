// Nothing is lost in silence. Every accepted message is read, left unread by a socket that ended,
// reported as lost, denied, or dropped by a rule of its pattern. And each of those has its cause.
const facts = require("./facts.js")
const { isDeniedBy, isWithheld } = require("./rights.js")

const { broadcasts, fits, isGivenUp, mayBeFull, relationsDuring, steadyRelations, title } = facts

/** The peers that a message may have been queued for. */
function addresseesOf(message) {
  const { sender, at, to, id, cause } = message
  if (to || sender.type === "REP") return [cause.relation]
  const later = relationsDuring(sender, at, Infinity)
  // `handover` gives a displaced peer an id that no event tells.
  return id && !(sender.options.handover && id[0] === 0)
    ? later.filter((one) => one.id.equals(id))
    : later
}

/** The peer that has a routing id, if there can be no doubt of it. */
function holderOf({ sender, id, at, settledAt }) {
  const latest = sender.relations.findLast((one) => one.id.equals(id) && one.at < settledAt)
  const isAliased = sender.connects.some((one) => one.alias === String(id) && one.at > latest?.at)
  return isAliased
    ? undefined
    : steadyRelations(sender, at, settledAt).find((one) => one === latest)
}

function isRightlyDroppedBySender(message) {
  const { sender, at, id, to, cause, drops } = message
  if (drops === 0 || !["ROUTER", "REP"].includes(sender.type) || sender.options.mandatory)
    return false
  const relation = id ? holderOf(message) : (to ?? cause.relation)
  if (relation === undefined || mayBeFull(relation, message)) return true
  return !to && !steadyRelations(sender, at, at).includes(relation)
}

/** A Request keeps only the answer that it waits for. */
function isAwaited({ cause, sender, at: sentAt }, socket) {
  const request = cause?.message
  if (request?.sender !== socket || facts.requestAt(socket, Infinity) !== request) return false
  if (socket.reads.some(({ at }) => at > request.at)) return false
  // A peer that has forgotten us comes back as a new one, which was not asked.
  if (cause.relation.until < sentAt) return false
  // It may have forgotten the peer that it asked, and then does not know it again.
  const peers = relationsDuring(socket, request.at, Infinity).filter((one) => one.remote === sender)
  const { endedAt } = socket.history
  return peers.every(
    (one) => one.until > Math.min(endedAt, socket.closedAt) && !isGivenUp(one, socket.closedAt - 1),
  )
}

function isRightlyDroppedBy(socket, message) {
  if (socket.type === "REQ") return !isAwaited(message, socket)
  if (socket.core.stats.drops === 0) return false
  // `conflate` keeps the last to arrive, and what is redelivered arrives after what was sent later.
  const isLater = ({ message: other, at }) =>
    other?.sender === message.sender &&
    (other.at > message.at || (at > message.at && facts.mayComeLate(other, socket, at)))
  // So does the probe for an endpoint's next peer, after what has waited there.
  const isLateProbe = ({ message: other, relation, at }) =>
    !other && relation.remote === message.sender && relation.at > message.at && at > message.at
  const isSuccessor = (read) =>
    isLater(read) || (message.sender.options.probeRouter && isLateProbe(read))
  if (socket.options.conflate && socket.reads.some(isSuccessor)) return true
  return socket.type === "REP" && facts.wireEnvelope(message).length === 0
}

/** A sender also keeps only its newest message for a peer that would read no other. */
const conflatesFor = (sender, relations) =>
  sender.options.conflate || relations.some(({ remote }) => remote.options.conflate)

function isConflatedBySender({ sender, at }, relations) {
  if (!conflatesFor(sender, relations) || sender.core.stats.drops === 0) return false
  return sender.sent.some((later) => later.at > at && facts.isAccepted(later))
}

function fateOf(message, relations, isOurs = () => true) {
  const read = message.reads.find(({ reader }) => isOurs(reader))
  if (read) return read.unread ? "unread" : "read"
  if (message.losses.some(({ relation }) => isOurs(relation?.remote))) return "lost"
  if (isRightlyDroppedBySender(message)) return "dropped by its sender"
  if (isConflatedBySender(message, relations)) return "conflated"
  if (relations.some(({ remote }) => isDeniedBy(remote, message))) return "denied"
  const isDropped = relations.some(({ remote }) => isRightlyDroppedBy(remote, message))
  return isDropped ? "dropped by its receiver" : undefined
}

/** Whether a flush has shown that the publisher knows a subscription that stayed from then on. */
function isSubscribed({ socket, remote }, message) {
  const [theirs, ...others] = remote.relations.filter((one) => one.remote === socket)
  const isOnly = socket.relations.filter((one) => one.remote === remote).length === 1
  if (theirs === undefined || others.length > 0 || !isOnly || theirs.until < message.at)
    return false
  // A flush does not wait for a publisher that takes nothing in any more.
  const by = Math.min(message.at, socket.stoppedAt)
  const flush = facts.callsOf(remote, "flush").findLast((f) => !f.error && f.settledAt < by)
  const hasReadSince = (from) =>
    remote.reads.some(
      (read) =>
        read.message?.sender === socket &&
        read.message.at > from &&
        read.message.at < message.at &&
        isOnlyMatch(read.message),
    )
  const lasting = remote.subscriptions.filter(
    (one) => facts.matches(message, one) && one.until > remote.closedAt,
  )
  // A message that only this subscription can have brought shows the same.
  const isOnlyMatch = (earlier) => {
    const all = remote.subscriptions.filter((one) => facts.matches(earlier, one))
    return all.every((one) => lasting.includes(one))
  }
  return lasting.some(({ at }) => flush?.at > Math.max(at, theirs.at)) || hasReadSince(0)
}

function* broadcastFates(message, count) {
  const { sender, at } = message
  const isOwed = (relation) =>
    sender.type === "XSUB" ? relation.remote.type === "XPUB" : isSubscribed(relation, message)
  let { drops } = message
  const peers = relationsDuring(sender, at, at)
  const full = peers.filter((one) => mayBeFull(one, message))
  if (!conflatesFor(sender, peers) && drops > (sender.options.noDrop ? 0 : full.length)) {
    yield `dropped ${title(message)} for a peer with room`
  }
  for (const relation of steadyRelations(sender, at, at).filter(isOwed)) {
    let fate = fateOf(message, [relation], (socket) => socket === relation.remote)
    if (!fate && facts.publishes(sender) && isWithheld(relation, message)) fate = "withheld"
    if (!fate && full.includes(relation) && drops-- > 0) fate = "dropped by its sender"
    if (fate) count(`published and ${fate}`)
    else yield `${title(message)} never reached ${relation.remote.label}, and nobody was told`
  }
}

function* accountedFor(socket, count) {
  for (const message of socket.sent) {
    if (message.error) count(`rejected with ${message.error.code}`)
    else if (broadcasts(socket)) yield* broadcastFates(message, count)
    else {
      const fate = fateOf(message, addresseesOf(message))
      if (fate) count(fate)
      else yield `${title(message)} is missing, and nobody was told`
      if (message.reads.length > 1) count("delivered again")
    }
  }
}

function* lostForCause(socket) {
  for (const { message, relation, reason, at, time } of socket.losses) {
    if (message === undefined) continue
    const lost = `lost ${title(message)} with ${reason.code}`
    // The `peer:gone` event follows the losses that it brings.
    const staying = steadyRelations(socket, at, at).filter(({ untilTime }) => untilTime !== time)
    const follows = (later) => later.at > message.at && later.at < at && !later.error
    // A later request ends a Request's wait, and so does an answer, even one that came unasked.
    const isOver = socket.type === "REQ" && [...socket.sent, ...socket.reads].some(follows)
    const goesAgain = facts.redelivers(socket) && !isOver
    if (reason.code === "EMSGSIZE") {
      const peers = relation ? [relation] : socket.relations
      if (peers.every(({ remote }) => fits(message, remote))) yield `${lost}, though it fits`
      const couldTake = staying.some(({ remote }) => fits(message, remote))
      if (goesAgain && couldTake) yield `${lost}, though another peer takes it`
    } else if (at < socket.closedAt) {
      if (goesAgain) yield `${lost}, though it redelivers`
      if (staying.includes(relation)) {
        yield `${lost}, though its peer is there`
      }
    }
  }
}

/** A peer that answers no ping loses its turns while another answers. */
function* notToTheSilent(socket) {
  if (!facts.balances(socket)) return
  const noticedAfter = 3 * socket.options.link.pingInterval
  for (const { message, relation } of socket.losses) {
    if (!(message?.time > relation?.remote.vanished?.time + noticedAfter)) continue
    const { at, settledAt } = message
    const answers = (one) => !facts.isDisturbed(one, settledAt) && fits(message, one.remote)
    if (!facts.redelivers(socket) && steadyRelations(socket, at, settledAt).some(answers)) {
      yield `gave ${title(message)} to a silent peer, though another answered`
    }
  }
}

function* goneForCause(socket) {
  for (const relation of socket.relations) {
    const { until, remote, reason } = relation
    if (until > socket.stoppedAt || isGivenUp(relation, until)) continue
    // A client may refuse a server that has taken it in already.
    if (facts.isDisturbed(relation, until) || remote.failures.length > 0) continue
    yield `forgot ${remote.label} with ${reason.code}, though nothing had failed`
  }
  for (const { code, message, cause } of socket.failures) {
    if (["ERR_ZMTLS_PROTOCOL", "ERR_ZMTLS_INTERNAL", "EMSGSIZE"].includes(code)) {
      yield `failed with ${code} among honest peers: ${cause?.stack ?? message}`
    }
  }
}

module.exports = { accountedFor, lostForCause, notToTheSilent, goneForCause }
