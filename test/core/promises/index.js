// The checker. A rule is a generator that is given one socket's records, and yields a sentence for
// each promise that it finds broken. To add one, export it from a file here and list it below.
const access = require("./access.js")
const addressing = require("./addressing.js")
const calls = require("./calls.js")
const delivery = require("./delivery.js")
const fates = require("./fates.js")
const grants = require("./grants.js")
const limits = require("./limits.js")
const progress = require("./progress.js")
const timeliness = require("./timeliness.js")

function judgeBy(...files) {
  const rules = files.flatMap(Object.values)
  return (history, count) => {
    const broken = []
    for (const socket of history.sockets) {
      for (const rule of rules) {
        for (const complaint of rule(socket, count)) broken.push(`${socket.label}: ${complaint}`)
      }
    }
    return broken
  }
}

module.exports = {
  /** Holds between any two steps. */
  always: judgeBy(limits),
  /** Comes to hold once nothing fails any more. */
  eventually: judgeBy(progress),
  /** Holds for the whole history. `count` is told the fate of each message. */
  finallyKept: judgeBy(addressing, access, grants, delivery, fates, calls),
  /** Holds for the whole history of a workload. */
  inTime: judgeBy(timeliness),
}
