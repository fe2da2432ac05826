// For tests of what `tls.allow` grants.

/** Collects a socket's `denied` events. `total` adds up those of our rules, or of the peers'. */
function watchDenials(socket) {
  const events = []
  socket.events.on("denied", (event) => events.push(event))
  const total = (local) => events.reduce((sum, e) => sum + (e.local === local ? e.count : 0), 0)
  return { events, total }
}

/** Reads up to the message `last`, and gives the first parts of those before it. */
async function readUntil(socket, last) {
  const got = []
  for await (const [first] of socket) {
    if (String(first) === last) return got
    got.push(String(first))
  }
}

module.exports = { readUntil, watchDenials }
