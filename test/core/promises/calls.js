// Every call settles, in time, and is rejected only for a reason that its caller can see.
const { NEVER } = require("../simulation/witness.js")
const { halted, mayLeave } = require("./bounds.js")
const facts = require("./facts.js")

const { callsOf, fits, isDisturbed, mayBeFull, steadyRelations, title } = facts

/** A timer that falls due in a job rings when that ends, unless its program goes straight on. */
function isOverdue({ history, loop }, due, time) {
  const jobs = loop.jobs.filter(({ from, to }) => to > due && from < time)
  const blocked = jobs.reduce((sum, { from, to }) => sum + to - Math.max(from, due), 0)
  return time > due + blocked + halted(history, due, time)
}

function* settled(socket) {
  for (const { kind, time, settledAt, settledTime, error } of socket.calls) {
    const timeout = socket.options[`${kind}Timeout`] ?? Infinity
    const call = `the ${kind} at ${time} ms`
    if (settledAt === NEVER) yield `${call} never settled`
    else if (isOverdue(socket, time + timeout, settledTime)) yield `${call} outlasted its timeout`
    else if (kind === "receive" && error && settledAt < socket.closedAt) {
      if (error.code !== "EAGAIN" || settledTime < time + timeout)
        yield `${call} gave ${error.code}`
    }
  }
}

/** The peers that the message was for, and that were there all the while. */
function candidatesFor(message) {
  const { sender, at, settledAt, id, to } = message
  const steady = steadyRelations(sender, at, settledAt)
  if (!id) return to ? steady.filter((one) => one === to) : steady
  const claims = sender.relations.filter((one) => one.id.equals(id) && one.at < settledAt)
  return steady.filter((one) => one === claims.at(-1))
}

const waitingBefore = ({ sender, at }) =>
  sender.sent.filter((other) => other.at < at && other.settledAt > at).length

/** For each code, whether it is a true reason to reject that message. */
const REASONS = {
  EBUSY: (message) => waitingBefore(message) >= facts.highWaterMark(message.sender),

  EAGAIN(message) {
    const { sender, time, settledTime, settledAt, at } = message
    if (facts.publishes(sender)) {
      const peers = facts.relationsDuring(sender, at, at)
      return sender.options.noDrop && peers.some((one) => mayBeFull(one, message))
    }
    if (!facts.balances(sender) && !sender.options.mandatory) return false
    if (settledAt > sender.closedAt) return true
    const timeout = sender.options.sendTimeout ?? Infinity
    if (facts.balances(sender) && settledTime < time + timeout) return false
    const hasRoom = (one) =>
      fits(message, one.remote) &&
      !isDisturbed(one, settledAt) &&
      !mayLeave(sender, one.remote) &&
      !mayBeFull(one, message)
    return waitingBefore(message) > 0 || !candidatesFor(message).some(hasRoom)
  },

  EMSGSIZE(message) {
    const { sender, at, settledAt } = message
    if (!facts.balances(sender) && !sender.options.mandatory) return false
    const isTooSmall = ({ remote }) => !fits(message, remote)
    const peers = facts.relationsDuring(sender, at, settledAt)
    return peers.some(isTooSmall) && candidatesFor(message).every(isTooSmall)
  },

  EHOSTUNREACH(message) {
    const { sender, to, settledAt } = message
    if (!to && !sender.options.mandatory) return false
    return candidatesFor(message).every((one) => !to && isDisturbed(one, settledAt))
  },
}

function* rejectedForCause(socket) {
  for (const message of socket.sent) {
    const { error } = message
    if (error && !REASONS[error.code]?.(message)) {
      yield `rejected ${title(message)} without cause: ${error.code ?? error.stack}`
    }
  }
}

function* flushTellsTheTruth(socket) {
  let toldUntil = 0
  for (const { at, time, settledAt, error } of callsOf(socket, "flush")) {
    const call = `the flush at ${time} ms`
    const untold = socket.losses.filter((loss) => loss.at > toldUntil)
    if (error) {
      const isTrue = error.code === "ERR_ZMTLS_LOST" && untold.some((loss) => loss.at < settledAt)
      if (!isTrue) yield `${call} gave ${error.code}, though nothing was lost`
      // It tells of one loss, and a later flush may tell of others that came while it waited.
      toldUntil = at
      continue
    }
    const told = callsOf(socket, "flush").findLast((f) => f.error && f.at < at)?.settledAt ?? 0
    for (const { message, at: lostAt } of socket.losses) {
      if (lostAt < told || !(message?.at < at)) continue
      // An acknowledged request is asked again if its peer goes without answering.
      if (socket.type === "REQ" && facts.redeliveries(message, NEVER) > 0) continue
      yield `${call} resolved, and ${title(message)} was lost`
    }
  }
}

function* lingersNoLonger(socket) {
  const { linger, closedTime, finishedTime } = socket
  if (linger >= 0 && isOverdue(socket, closedTime + linger, finishedTime ?? Infinity))
    yield "outlasted its linger"
}

module.exports = { settled, rejectedForCause, flushTellsTheTruth, lingersNoLonger }
