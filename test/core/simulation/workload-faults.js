// The faults by which busy programs and slow lines once fared worse than on plain zeromq. They have
// the form of those in faults.js, and their seeds are those of workloads.
const { Attention } = require("../../../dist/core/attention.js")
const { ReceiveCalls } = require("../../../dist/core/receive-calls.js")
const { Handshakes } = require("../../../dist/link/handshakes.js")
const { Link } = require("../../../dist/link/link.js")
const { Liveness } = require("../../../dist/link/liveness.js")
const { Strides } = require("../../../dist/session/strides.js")

const nothing = () => {}
const { visit } = Attention.prototype
const { receive } = ReceiveCalls.prototype

const WORKLOAD_FAULTS = {
  "a call does not look first": [
    Attention,
    {
      visit(now, away, timeout) {
        this.loop.look = () => false
        visit.call(this, now, away, timeout, false)
      },
    },
    /connection that had long been closed/,
    62,
  ],
  "a call does not stay for a handshake": [Attention, { expect: nothing }, /met .* too late/, 43],
  "only every 64th call lets the event loop turn": [
    Attention,
    {
      handleAbsence: nothing,
      enter() {
        return (this.calls = (this.calls ?? 0) + 1) % 64 === 0
      },
      hold(_, release) {
        this.loop.nextTurn(release)
      },
    },
    /read .* too late/,
    21,
  ],
  "a busy peer is forgotten after a cut": [Link, { renewNotice: nothing }, /only busy or slow/, 7],

  "bytes that move do not count as life": [
    Liveness,
    {
      // Or else the reader of a long message tells its sender by a ping that they move.
      said() {
        this.saidAt = Infinity
      },
      evidence() {
        this.witness.route.trust = nothing
        return this.witness.isConfirmed ? "confirmed" : "nothing"
      },
    },
    /too late|waits for good/,
    84,
  ],
  "frames never shrink": [
    Strides,
    {
      add() {
        this.length = Infinity
        return false
      },
    },
    /too late|waits for good/,
    64,
  ],

  "conflate gives what it had before the job": [
    ReceiveCalls,
    {
      receive(shape, atClose) {
        const isStale = this.context.behaviour.conflate && this.pattern.readable()
        return isStale ? Promise.resolve(this.take(shape)) : receive.call(this, shape, atClose)
      },
    },
    /ms old/,
    12,
  ],
  "a crowd pushes out its own handshakes": [Handshakes, { stalledAt: () => 0 }, /pushed out/, 2],
}

module.exports = { WORKLOAD_FAULTS }
