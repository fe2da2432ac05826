// Runs a program on zeromq and on this library, and demands the same transcript of both.
const t = require("tap")
const stock = require("zeromq")
const ours = require("../../dist/index.js")
const pki = require("../support/pki.js")
const { Stage } = require("./stage.js")

const TRANSPORTS = ["tcp", "ipc", "inproc"]
/** libzmq has no connections on inproc, so no events, handshakes or reconnects either. */
const CONNECTED = ["tcp", "ipc"]
const DEADLINE = 20_000
/** Without its option a program often waits for ever. To call it hung too soon fails nothing. */
const CONTROL_DEADLINE = 250

/** Lets one socket both bind and connect. */
const tls = { ...pki.server, ...pki.client, requestCert: false }
const secure = (options) => ({ tls, ...options })

/** A program that throws, hangs or notes nothing has no transcript, so it can equal no other. */
async function perform(program, stage, deadline = DEADLINE) {
  let timer
  const hung = new Promise((_, reject) => {
    const who = stage.zmq === stock ? "zeromq" : "zeromq-tls"
    const fail = () => reject(new Error(`${who} hung after ${JSON.stringify(stage.transcript)}`))
    timer = setTimeout(fail, deadline)
  })
  try {
    await Promise.race([program(stage), hung])
  } finally {
    clearTimeout(timer)
    stage.clear()
  }
  if (stage.transcript.length === 0) throw new Error("the program noted nothing")
  return stage.transcript
}

const onStock = (program, transport) => perform(program, new Stage(stock, transport))
const onOurs = (program, transport) => perform(program, new Stage(ours, transport, secure))

/**
 * `shows` names an option that the program is about. zeromq must then act differently without
 * it, or the program would also pass on a library that ignores the option.
 */
function compare(name, program, { over = TRANSPORTS, shows } = {}) {
  t.test(name, async (t) => {
    let expected
    for (const transport of over) {
      expected = await onStock(program, transport)
      t.strictSame(await onOurs(program, transport), expected, transport)
    }
    if (shows === undefined) return
    const without = (options) => (delete options[shows], options)
    const control = perform(program, new Stage(stock, over.at(-1), without), CONTROL_DEADLINE)
    t.strictNotSame(await control.catch(() => "failed"), expected, `${shows} matters`)
  })
}

const TYPES = Object.keys(stock).filter(
  (name) => stock[name].prototype instanceof stock.Socket && name !== "Stream",
)

module.exports = { CONNECTED, TRANSPORTS, TYPES, compare, onOurs, onStock, ours, stock, tls }
