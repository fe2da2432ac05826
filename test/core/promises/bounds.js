// How long things may take between two living sockets, in what their user knows: the length of
// their jobs, the speed of their line, and their options. Times are in milliseconds.
const { LONGEST_STEP } = require("../world/event-loop.js")

/** There and back through a hop, on the slowest of pipes. */
const ROUND_TRIP = 80
const LONGEST_BACKOFF = 2000
const FIRST_FRAME = 64 * 1024
const HANDSHAKE_BYTES = 4000
/** Each flight of a handshake may find the other end in a job. */
const FLIGHTS = 6
/** A stay outlasts a peer's job of this length, and a round trip if it follows a job of that one. */
const QUICK_JOB = 30
const LONG_JOB = 2000

/** Its longest job, with the eighth for which the next call may stay. */
const jobOf = ({ place }) => (place.job * 9) / 8
const areDirect = (...ends) => ends.every(({ options }) => options.link.carrier !== "libzmq")
const isBehindHop = (...ends) => ends.some(({ place }) => place.hop)

/** Timers that judge peers count no more than a second of each job. */
const onClockOf = (socket, time) => time * Math.max(1, jobOf(socket) / LONGEST_STEP)

/** The time between two moments in which the simulation kept all promises from going on. */
const halted = ({ time }, from, to) =>
  time.halts.reduce((sum, h) => sum + Math.max(0, Math.min(h.to, to) - Math.max(h.from, from)), 0)

/** A hop has all of a frame before it passes it on. The tenth is for headers and TLS. */
const timeOnLine = (bytes, a, b) => (1.1 * bytes * (isBehindHop(a, b) ? 2 : 1)) / a.network.rate

const staysPay = (a, b) =>
  Math.min(a.place.job, b.place.job) <= QUICK_JOB && a.network.rate === Infinity

/** From a start, or the end of a cut, until messages can pass. */
function reconnectTime(a, b) {
  const [short, long] = [jobOf(a), jobOf(b)].sort((x, y) => x - y)
  const jobs = staysPay(a, b)
    ? 2 * long + FLIGHTS * Math.min(long, LONG_JOB)
    : FLIGHTS * (long + short)
  const { maxHandshakes = Infinity } = a.options.link
  const turns = 1 + Math.floor(a.history.sockets.length / maxHandshakes)
  const handshakes = turns * (3 * ROUND_TRIP + timeOnLine(HANDSHAKE_BYTES, a, b))
  // A hop does not tell that the other end was cut off, so that takes a ping.
  const pings = [a, b].map((end) => onClockOf(end, end.options.link.pingInterval))
  return LONGEST_BACKOFF + jobs + handshakes + (isBehindHop(a, b) ? Math.max(...pings) : 0)
}

/** Only between direct carriers does a stand-in keep a peer waiting after a cut. */
function mayBeForgotten(a, b, time) {
  const wasCut = a.history.cuts.some(({ from }) => from <= time)
  if (!wasCut || isBehindHop(a, b) || areDirect(a, b)) return false
  return [a, b].some(({ options }) => reconnectTime(a, b) >= options.link.resumeTimeout)
}

/** The latest start of either, or end of a cut, that began before that time. */
function lastUpset(a, b, before) {
  const cuts = a.history.cuts.filter(({ from }) => from <= before)
  return Math.max(a.startedTime, b.startedTime, ...cuts.map(({ to }) => to))
}

/** The time for all bytes that the line of either had to carry between two moments. */
function timeForBacklog(a, b, from, to) {
  const { history, network } = a
  if (network.rate === Infinity) return 0
  const isOurs = ({ place }) => place === a.place || place === b.place
  let bytes = 0
  for (const { sender, time, size, reads, losses } of history.messages) {
    const readers = reads.filter((read) => read.time >= from).map(({ reader }) => reader)
    // What is lost for its sender may still be on its way.
    const copies = [...readers, ...losses.map(({ relation }) => relation?.remote ?? sender)]
    if (time <= to) bytes += size * copies.filter((end) => isOurs(sender) || isOurs(end)).length
  }
  return timeOnLine(bytes, a, b)
}

/** A server behind a hop connects anew when all its clients are silent, as they are in a job. */
const mayLeave = (server, client) =>
  Boolean(server.place.hop) && client.place.job > server.options.link.pingInterval

/** The time for the sessions that end though nothing has failed, until their ends have learnt better. */
function falseStarts(a, b) {
  const pings = [a, b].map(({ options }) => options.link.pingInterval)
  // Only the direct carrier sees a frame before it is whole, and only up to a hop.
  const isBlind = isBehindHop(a, b) || !areDirect(a, b)
  const isTooSlow = isBlind && FIRST_FRAME / a.network.rate > Math.min(...pings)
  const forFrames = isTooSlow ? 4 * Math.max(...pings) + reconnectTime(a, b) : 0
  return forFrames + (mayLeave(a, b) || mayLeave(b, a) ? reconnectTime(a, b) : 0)
}

/** When the two must be in touch, by all that has happened before that time. */
function inTouchBy(a, b, before) {
  const upset = lastUpset(a, b, before)
  return upset + reconnectTime(a, b) + timeForBacklog(a, b, upset, before)
}

/** When a message must be at the reader's socket, by all that has happened before that time. */
function arrivalBy({ sender, time }, reader, before) {
  const upset = lastUpset(sender, reader, before)
  const leaves =
    Math.max(time + jobOf(sender), upset + reconnectTime(sender, reader)) +
    falseStarts(sender, reader)
  return leaves + ROUND_TRIP + timeForBacklog(sender, reader, Math.max(time, upset), before)
}

module.exports = {
  arrivalBy,
  halted,
  inTouchBy,
  isBehindHop,
  jobOf,
  lastUpset,
  mayBeForgotten,
  mayLeave,
  ROUND_TRIP,
}
