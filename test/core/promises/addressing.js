// To the right peer: the rules on who may read a message.
const facts = require("./facts.js")

const { hasDisconnected, matches, title } = facts

const namesOf = ({ handshakes }) => handshakes.map(({ name }) => name)

/** At an endpoint that a socket connects to, an authority lets any server with its name be the one. */
function isSameIdentity(a, b) {
  const { tls, connects } = a.socket
  const dialled = connects.some(({ target }) => target.listens === a.address)
  if (dialled && !tls.role && tls.trust !== "pins" && a.address === b.address) return true
  return namesOf(a).some((name) => namesOf(b).includes(name))
}

/** The peers that have had its identity. One that changed its own on a link joins two of them. */
function kinOf(relation) {
  const kin = new Set([relation])
  for (const one of kin) {
    for (const other of relation.socket.relations) {
      if (other.id.equals(relation.id) && isSameIdentity(one, other)) kin.add(other)
    }
  }
  return [...kin]
}

/** Whether the application has to expect that the id means another identity by now. */
function mayHaveChangedHands({ sender, cause, id, at: sentAt, settledAt, time }, reader) {
  const { options, connects } = sender
  const aliased = connects.filter(({ alias, at }) => alias === String(id) && at < sentAt)
  // `connect` has given the id to an endpoint, whoever will be there.
  const isNew = ({ at, target }) => at > cause.relation.at && target === reader.place
  if (aliased.some(isNew)) return true
  if (time - cause.time >= options.link.resumeTimeout) return true
  const hasJoined = (by) => sender.relations.some(({ remote, at }) => remote === reader && at < by)
  // `handover` reserves nothing, also for a send that waits.
  return options.handover ? hasJoined(settledAt) : aliased.length > 0 && hasJoined(sentAt)
}

function* routed(socket) {
  for (const message of socket.sent) {
    const { id, cause, to } = message
    for (const { reader } of message.reads) {
      const wrong = `${title(message)} reached ${reader.label}`
      const relations = socket.relations.filter(({ remote }) => remote === reader)
      if (to || socket.type === "REP") {
        const { remote } = cause.relation
        if (reader !== remote) yield `${wrong}, and was for the peer ${remote.label}`
      } else if (id && !relations.some((relation) => relation.id.equals(id))) {
        // A peer that was displaced by `handover` goes on under an id of the Router's making.
        if (!socket.reads.some((read) => read.id.equals(id) && read.relation.remote === reader)) {
          yield `${wrong}, which never had its routing id`
        }
      } else if (id && cause && !kinOf(cause.relation).some(({ remote }) => remote === reader)) {
        if (mayHaveChangedHands(message, reader)) continue
        yield `${wrong}, and was for another identity, that of ${cause.relation.remote.label}`
      }
    }
  }
}

function* answeredByHolder(socket) {
  if (socket.type !== "REQ") return
  for (const { message: answer, at } of socket.reads) {
    const request = facts.requestAt(socket, at)
    const { sender, cause } = answer
    const holders = request.reads.map(({ reader }) => reader)
    const mayHaveMoved = facts.redeliveries(request, Infinity) > 0
    const wrong = `took ${title(answer)} as the answer to ${title(request)}`
    if (holders.length > 0 && !holders.includes(sender) && !mayHaveMoved) {
      yield `${wrong}, from a peer that was not asked`
    }
    // Otherwise nothing tells a late or a second answer from the right one.
    const { correlate, relaxed } = socket.options
    const isExact = correlate || (sender.type === "REP" && !relaxed)
    if (isExact && cause?.message !== request) yield `${wrong}, which it does not answer`
  }
}

function* subscribed(socket) {
  if (!socket.type.endsWith("SUB")) return
  for (const { message, at } of socket.reads) {
    if (message === undefined) continue
    const { sender } = message
    // An XSubscriber does not filter, so a cancellation counts once the publisher has it.
    const heardBy = (until) =>
      socket.type === "SUB"
        ? until
        : facts.callsOf(socket, "flush").find((f) => f.at > until && !f.error)?.settledAt
    const isStale = socket.relations.some(
      (one) =>
        one.remote === sender && (one.until < message.at || facts.isGivenUp(one, message.at)),
    )
    const wanted = socket.subscriptions.some(
      (one) =>
        matches(message, one) &&
        one.at < at &&
        (!(heardBy(one.until) < message.at) || (socket.type === "XSUB" && isStale)),
    )
    if (!wanted) yield `read ${title(message)} without a subscription`
  }
}

function* notAfterDisconnect(socket) {
  for (const message of socket.sent) {
    for (const { reader } of message.reads) {
      if (!hasDisconnected(socket, reader, message.at)) continue
      const isBack = ({ target, until }) => target === reader.place && until > message.at
      if (!socket.connects.some(isBack))
        yield `${title(message)} went to an endpoint that it had left`
    }
  }
}

module.exports = { routed, answeredByHolder, subscribed, notAfterDisconnect }
