// A client and a server in memory, for tests of one rule of the link at a time.
const pki = require("./pki.js")
const { Cable, Clock, End, Hop } = require("./dispatchers.js")

/** Not yet connected. `client` and `server` are options of an `End`. */
function arrange({ client: near, server: far, link, behindHop } = {}) {
  const clock = new Clock()
  const client = new End(clock, { tls: pki.client, link, ...near })
  const server = new End(clock, { tls: pki.server, link, ...far })
  const hop = behindHop ? new Hop(server) : undefined
  return { clock, client, server, hop, cable: new Cable(client, server, hop) }
}

function linked(options) {
  const scene = arrange(options)
  scene.cable.connect()
  scene.clock.run(100)
  if (scene.server.link?.state !== "up") throw new Error("the two did not link")
  return scene
}

const passAll = (frame, pass) => pass(frame)
const dropAll = () => {}
const codesOf = (errors) => errors.map((error) => (error.reason ?? error).code)

module.exports = { arrange, codesOf, dropAll, linked, passAll }
