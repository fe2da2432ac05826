// One message between two sockets that are never closed. With "env", they get no tls option.
const { Pull, Push } = require("zeromq-tls")
const pki = require("../../support/pki.js")

async function main(fromEnvironment) {
  const pull = new Pull(fromEnvironment ? {} : { tls: pki.server })
  await pull.bind("tcp://127.0.0.1:*")
  const push = new Push(fromEnvironment ? {} : { tls: pki.client })
  push.connect(pull.lastEndpoint)
  await push.send("secret-question")
  const { parts, peer } = await pull.receiveFrom()
  console.log([parts, peer.certificate?.subject ?? []].flat().join(" "))
}

main(process.argv[2] === "env")
