// Queues stay within their limits. No call tells their lengths, so these alone are measured inside.
const { LARGEST } = require("../simulation/message.js")
const { highWaterMark } = require("./facts.js")

function* withinLimits(socket) {
  const { options, core, subscriptions } = socket
  for (const { inbox, outbox, hello, via } of core.links) {
    if (inbox.length > options.receiveHighWaterMark) yield "passed its receiveHighWaterMark"
    if (inbox.bytes > options.link.window + LARGEST) yield "passed its window"
    if (outbox.waiting <= highWaterMark(socket)) continue
    // Only what lies beyond the peer's window counts, and a full connection holds back the rest too.
    if (via.wire.hasBeenFull) {
      const peer = socket.history.socketWith(hello.origin)
      const beyond = outbox.waitingBytes - (peer.options.link.window ?? Infinity)
      if (beyond <= (highWaterMark(socket) + 1) * LARGEST) continue
    }
    // A new session puts what the peer lacks back in line. Subscriptions and probes never wait.
    const { resends, resumes } = core.counts
    const exempt = resends + resumes + 2 * subscriptions.length + (options.probeRouter ? 1 : 0)
    if (outbox.waiting > highWaterMark(socket) + exempt) yield "passed its sendHighWaterMark"
  }
}

module.exports = { withinLimits }
