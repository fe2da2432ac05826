// No message passes against the rules in force, and what they stop is told.
const { title } = require("./facts.js")
const { allows, grantsDuring } = require("./rights.js")

function* admittedByRule(socket) {
  for (const relation of socket.relations) {
    for (const { name, at } of relation.handshakes) {
      if (grantsDuring(relation, at, at)[0]) continue
      yield `let ${name} in against its rules, who claims ${relation.remote.options.routingId}`
    }
  }
}

function* sentByRight(socket) {
  for (const { message, envelope, relation, at } of socket.reads) {
    if (message === undefined) continue
    // As it was read: a Router's may be the random id of a request.
    const subject = envelope[0]?.toString("latin1") ?? title(message)
    if (grantsDuring(relation, message.at, at).some((one) => allows(one, "send", subject))) continue
    yield `read ${title(message)}, which its peer had no right to send`
  }
}

function* publishedByRight(socket) {
  for (const { relation, topic, at } of socket.departures) {
    if (allows(grantsDuring(relation, at, at)[0], "subscribe", topic)) continue
    yield `let ${topic} go to ${relation.remote.label}, which had no right to it then`
  }
}

function* nothingToTheShutOut(socket) {
  for (const message of socket.sent) {
    for (const { reader, at } of message.reads) {
      const relations = socket.relations.filter(({ remote }) => remote === reader)
      if (relations.some((one) => grantsDuring(one, message.at, at).some(Boolean))) continue
      yield `gave ${title(message)} to a peer that its rules had shut out`
    }
  }
}

function* denialsAddUp(socket) {
  const sum = (denials) => denials.reduce((total, { count }) => total + count, 0)
  const told = sum(socket.denials.filter(({ local }) => local))
  const { denied } = socket.core.stats
  if (told !== denied) yield `counted ${denied} denials, and told of ${told}`
  if (denied > 0 && !socket.place.ruled) yield "denied something without having rules"
  for (const remote of new Set(socket.denials.map(({ relation }) => relation.remote))) {
    const heard = sum(socket.denials.filter((d) => !d.local && d.relation.remote === remote))
    const made = sum(remote.denials.filter((d) => d.local && d.relation.remote === socket))
    if (heard > made) yield `heard of ${heard} denials by ${remote.label}, which made ${made}`
  }
}

module.exports = {
  admittedByRule,
  sentByRight,
  publishedByRight,
  nothingToTheShutOut,
  denialsAddUp,
}
