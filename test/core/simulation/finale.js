// How every run ends: all is calm until nothing is left that should still happen. Then all die, and
// the history is judged.
const { always, eventually, finallyKept } = require("../promises/index.js")
const { NEVER } = require("./witness.js")

const CALM_STEP = 500

/** Returns the promises that are broken from its start, through `act`, to the time `latestEnd()`. */
async function judge(history, act, latestEnd) {
  const { time, network, sockets } = history
  const broken = new Set()
  time.onRest = () => always(history).forEach((complaint) => broken.add(complaint))
  await act()
  let owed
  do await time.pass(CALM_STEP)
  while ((owed = eventually(history)).length > 0 && time.now < latestEnd())

  history.endedAt = history.note("the end")
  for (const pipe of network.pipes) pipe.silent = true
  for (const socket of sockets) if (socket.finishedAt === NEVER) socket.die(true)
  await time.pass(1)
  for (const socket of sockets) socket.readRemains()
  return [...broken, ...finallyKept(history, (name) => history.count(name)), ...owed]
}

/** Makes a function that resolves with the promises that a seed breaks. `tally` counts deeds and fates. */
function simulatorOf(Run) {
  return async (seed, tally = {}, trace = undefined) => {
    try {
      return await new Run(seed, tally, trace).play()
    } catch (error) {
      return [`the run threw: ${error.stack}`]
    }
  }
}

module.exports = { judge, simulatorOf }
