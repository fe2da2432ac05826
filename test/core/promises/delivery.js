// Whole, once and in order: the rules on what a socket reads.
const { ANONYMOUS } = require("../world/identities.js")
const facts = require("./facts.js")

const { broadcasts, hasDisconnected, redeliveries, title } = facts

const sameParts = (a, b) => a.length === b.length && a.every((part, i) => part.equals(b[i]))
const lengths = (parts) => parts.map((part) => part.length).join()

/** A probe, a welcome or a subscription. */
function isOwnMaking({ envelope, body }, maker) {
  const text = body[0].toString("latin1")
  if (envelope.length > 0) return false
  if (text === "") return maker.options.probeRouter === true
  if (text === maker.options.welcomeMessage) return true
  return text[0] <= "\x01" && maker.subscriptions.some(({ prefix }) => prefix === text.slice(1))
}

function* whole(socket) {
  for (const read of socket.reads) {
    const { message, relation } = read
    if (message === undefined) {
      if (!isOwnMaking(read, relation.remote)) yield `read "${read.body}", which nobody sent`
      continue
    }
    const strips = socket.type === "REQ" || socket.type === "REP"
    const envelope = strips ? [] : facts.wireEnvelope(message)
    if (!sameParts(read.body, message.body) || lengths(read.envelope) !== lengths(envelope)) {
      yield `read ${title(message)} with other parts than were sent`
    }
    if (relation.remote !== message.sender) yield `was told the wrong sender of ${title(message)}`
    if (message.error) yield `read ${title(message)}, whose send was rejected`
    if (!facts.fits(message, socket)) yield `read ${title(message)}, which is above its limits`
  }
}

function* lostAsSent(socket) {
  for (const loss of socket.losses) {
    const { message, envelope, body, id } = loss
    if (message === undefined) {
      if (!isOwnMaking(loss, socket)) yield `reported "${body}" as lost, which it never sent`
    } else if (message.sender !== socket || message.error) {
      yield `reported ${title(message)} as lost, which it never accepted`
    } else if (!sameParts([...envelope, ...body], [...message.envelope, ...message.body])) {
      yield `reported ${title(message)} as lost in another form than it was sent`
    } else if (message.id && !message.id.equals(id) && !socket.options.handover) {
      yield `reported ${title(message)} as lost with another routing id`
    }
  }
}

function* once(socket) {
  for (const message of socket.sent) {
    const { reads, losses } = message
    const readers = new Set(reads.map(({ reader }) => reader)).size
    const most = broadcasts(socket) ? readers : 1 + redeliveries(message, reads.at(-1)?.at)
    if (reads.length > most) yield `${title(message)} was delivered ${reads.length} times`
    const losers = broadcasts(socket) ? new Set(losses.map(({ relation }) => relation)).size : 1
    if (losses.length > losers) yield `${title(message)} was reported lost ${losses.length} times`
  }
}

function* inOrder(socket) {
  const latest = new Map()
  for (const { message, at, relation } of socket.reads) {
    if (message === undefined) continue
    const { sender } = message
    const before = latest.get(sender)
    if (!(before?.message.number > message.number)) {
      latest.set(sender, { message, relation })
      continue
    }
    if (facts.mayComeLate(message, socket, at)) continue
    // An endpoint that was dropped and is connected again has two queues, as in ZeroMQ.
    if (hasDisconnected(sender, socket, before.message.settledAt)) continue
    yield `read ${title(message)} after ${title(before.message)}`
  }
}

/** What a peer left unread comes before all that its identity sends after a restart. */
function* inOrderAcrossRestarts(socket) {
  const provesOnly = ({ handshakes }, name) => handshakes.every((one) => one.name === name)
  const readFrom = new Set()
  for (const { message, relation } of socket.reads) {
    if (message === undefined) continue
    const { name } = relation.handshakes[0]
    const isSuccessor = (later) =>
      later.at > relation.until && later.address === relation.address && provesOnly(later, name)
    if (name !== ANONYMOUS && provesOnly(relation, name) && [...readFrom].some(isSuccessor)) {
      yield `read ${title(message)} after a message that ${name} sent when it had come back`
    }
    readFrom.add(relation)
  }
}

function* nothingNewAfterClose(socket) {
  const late = socket.core.stats.messagesReceived - socket.arrivedWhenStopped
  if (late > 0) yield `took in ${late} messages after it was closed`
}

module.exports = { whole, lostAsSent, once, inOrder, inOrderAcrossRestarts, nothingNewAfterClose }
