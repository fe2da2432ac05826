// A broker in a third process.
const { load } = require("../contenders")

function broker(setup) {
  let hop
  return {
    open: async (oneWay) => (hop = await load(setup).hop(oneWay)).ends,
    stop: () => hop?.stop(),
  }
}

/** Gives the addresses of the broker's ends, if the row has one. */
async function startHop(stage, row, { oneWay }) {
  if (!row.hop) return undefined
  const [call] = await stage.start(["hop.broker"])
  return call("open", oneWay)
}

module.exports = { roles: { broker }, startHop }
