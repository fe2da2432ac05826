// Queues stay within their limits. No call tells their lengths, so these alone are measured inside.
const { LARGEST } = require("../simulation/message.js")
const { highWaterMark, redelivers } = require("./facts.js")

/** For each link: its session when last seen, and the most that waited as a session ended. */
const notes = new WeakMap()

function* withinLimits(socket) {
  const { options, core, subscriptions, connects, relations } = socket
  for (const link of core.links) {
    const { inbox, outbox, hello, via, session } = link
    if (inbox.length > options.receiveHighWaterMark) yield "passed its receiveHighWaterMark"
    if (inbox.bytes > options.link.window + LARGEST) yield "passed its window"
    if (!notes.has(link)) notes.set(link, { stranded: 0 })
    const note = notes.get(link)
    // A new hello ends one session and begins the next in a single step.
    const hasJustEnded = note.session !== undefined && note.session !== session
    note.session = session
    if (outbox.waiting <= highWaterMark(socket)) continue
    // Only what lies beyond the peer's window counts. What lies within it is held back too by a full
    // connection, or by a session that ends before its batch has left.
    if (via.wire.hasBeenFull || hasJustEnded) {
      const peer = socket.history.socketWith(hello.origin)
      const beyond = outbox.waitingBytes - (peer.options.link.window ?? Infinity)
      const isWithin = beyond <= (highWaterMark(socket) + 1) * LARGEST
      if (isWithin && hasJustEnded) note.stranded = Math.max(note.stranded, outbox.waiting)
      if (isWithin) continue
    }
    // A new session puts what the peer lacks back in line. Subscriptions and probes never wait.
    const { resends, resumes } = core.counts
    let exempt = resends + resumes + 2 * subscriptions.length + (options.probeRouter ? 1 : 0)
    // `conflate` takes the place of the mark with one message for each link, and those can meet.
    if (options.conflate && redelivers(socket)) exempt += connects.length + relations.length
    const most = Math.max(highWaterMark(socket), note.stranded) + exempt
    if (outbox.waiting > most) yield "passed its sendHighWaterMark"
  }
}

module.exports = { withinLimits }
