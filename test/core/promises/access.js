// The rules on whom a socket lets in, by the credentials that it had at the time.
const { ANONYMOUS } = require("../world/identities.js")
const { title } = require("./facts.js")

/** Whether `name` was denied all the time between two records, with `setTls` long settled. */
function isDenied({ identities }, name, from, to) {
  const current = identities.findLastIndex(({ settledAt }) => settledAt < from)
  if (current < 0) return false
  return identities.slice(current).every(({ tls, at }) => at > to || tls.denies === name)
}

function* provedNames(socket) {
  for (const { remote, handshakes } of socket.relations) {
    for (const { name, id, at } of handshakes) {
      const hasIt = remote.identities.some(({ tls }) => tls.name === name)
      if (!hasIt && !(name === ANONYMOUS && socket.tls.trust === "open")) {
        yield `took ${remote.label} for ${name}`
      }
      if (isDenied(socket, name, at, at)) yield `let ${name} in, whom it denies`
      if (id && isDenied(socket, String(id), at, at))
        yield `let a peer in as ${id}, which it denies`
    }
  }
}

function* nothingWithTheDenied(socket) {
  const isShutOut = (other, { at: from }, to) =>
    socket.relations.every(
      ({ remote, handshakes }) =>
        remote !== other ||
        handshakes.every(({ name, at }) => at > to || isDenied(socket, name, from, to)),
    )
  for (const { message, at } of socket.reads) {
    if (message && isShutOut(message.sender, message, at)) {
      yield `read ${title(message)} from a peer that it denies`
    }
  }
  for (const message of socket.sent) {
    if (message.reads.some(({ reader, at }) => isShutOut(reader, message, at))) {
      yield `gave ${title(message)} to a peer that it denies`
    }
  }
}

module.exports = { provedNames, nothingWithTheDenied }
