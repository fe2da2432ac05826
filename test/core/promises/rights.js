// What the rules of `tls.allow` gave a peer, and when. New rules hold from the call of `setTls` on.
const { POLICIES } = require("../world/identities.js")
const { title, wireEnvelope } = require("./facts.js")

/** The grants of that name under these credentials, or nothing if it is shut out. */
function grantsIn({ policy }, name, { options }) {
  const grants = policy ? POLICIES[policy][name] : {}
  const { routingId: claim } = options
  return claim && grants?.routingId && grants.routingId !== claim ? undefined : grants
}

/** All grants that the peer has had between two records. */
function grantsDuring({ socket, remote, handshakes }, from, to) {
  const during = (list) => list.filter(({ at }, i) => at <= to && !(list[i + 1]?.at <= from))
  return during(socket.identities).flatMap(({ tls }) =>
    during(handshakes).map(({ name }) => grantsIn(tls, name, remote)),
  )
}

const allows = (grants, field, topic) =>
  grants !== undefined && (grants[field]?.some((prefix) => topic.startsWith(prefix)) ?? true)

/** The first part that the reader's application would get, after any routing id. */
function subjectOf(message, { type }) {
  const [first] = ["REQ", "REP"].includes(type) ? [] : wireEnvelope(message)
  return first ? first.toString("latin1") : title(message)
}

/** Whether the socket's rules were against it at some time, and the socket told of a denial. */
function isStopped(socket, remote, field, topic, from) {
  const isAgainst = ({ relation, local, at }) =>
    local &&
    relation.remote === remote &&
    at > from &&
    grantsDuring(relation, from, at).some((grants) => grants && !allows(grants, field, topic))
  return socket.denials.some(isAgainst)
}

const isDeniedBy = (reader, message) =>
  isStopped(reader, message.sender, "send", subjectOf(message, reader), message.at)

/** A publication that was not granted to that peer when it was sent, or was taken back later. */
const isWithheld = (relation, message) =>
  grantsDuring(relation, message.at, message.at).some(
    (g) => !allows(g, "subscribe", title(message)),
  ) || isStopped(relation.socket, relation.remote, "subscribe", title(message), message.at)

module.exports = { allows, grantsDuring, grantsIn, isDeniedBy, isWithheld }
