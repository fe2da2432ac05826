// Each contender offers the same few ends: sink and source, echo and requester, publisher and
// subscriber. A process loads only the code of its own contender.
const CONTENDERS = {
  "zeromq-tls": { label: "zeromq-tls", file: "./zeromq" },
  relay: { label: "zeromq-tls, Relay", file: "./zeromq" },
  plain: { label: "plain zeromq", file: "./zeromq" },
  curve: { label: "CURVE", file: "./zeromq" },
  "node-tls": { label: "node:tls", file: "./node-tls" },
  "node-tls-bulk": { label: "node:tls, bulk", file: "./node-tls" },
  msgpackr: { label: "msgpackr" },
}

const load = (setup) => require(CONTENDERS[setup.contender].file).create(setup)

module.exports = { CONTENDERS, load }
