// Faults that can be put into the library, to show that the checker finds them. Each replaces
// methods of one class: `[class, replacements, what the checker must then say]`.
const { contentSize } = require("../../../dist/codec/message.js")
const { FlushCalls } = require("../../../dist/core/flush-calls.js")
const { Reports } = require("../../../dist/core/reports.js")
const { SendQueues } = require("../../../dist/core/send-queues.js")
const { Acceptor } = require("../../../dist/link/acceptor.js")
const { Link } = require("../../../dist/link/link.js")
const { MessageStream } = require("../../../dist/link/message-stream.js")
const { FairQueue } = require("../../../dist/patterns/fair-queue.js")
const { RequestPattern } = require("../../../dist/patterns/request.js")
const { RoutingIds } = require("../../../dist/patterns/routing-ids.js")

const nothing = () => {}
const { put } = SendQueues.prototype
const { judge } = Acceptor.prototype
const { isAnswer } = RequestPattern.prototype

const FAULTS = {
  "a routing id is not reserved": [RoutingIds, { isReserved: () => false }, /for another identity/],
  "authorize is not shown the routing id": [
    Acceptor,
    {
      judge(session, peer, hello, id) {
        const unnamed = Object.create(this)
        unnamed.join = () => this.join(session, peer, hello, id)
        judge.call(unnamed, session, peer, hello, undefined)
      },
    },
    /let a peer in as/,
  ],
  "a Request takes any peer's answer": [
    RequestPattern,
    {
      isAnswer(parts) {
        return isAnswer.call(this, parts, this.asked)
      },
    },
    /from a peer that was not asked/,
  ],

  "a closed socket goes on acknowledging": [
    MessageStream,
    { stopReceiving: nothing, stopReading: nothing },
    /after it was closed/,
  ],
  "a loss is not reported": [Reports, { lost: nothing }, /nobody was told/],
  "flush does not wait": [FlushCalls, { wait: async () => {} }, /resolved, and .* was lost/],
  "a peer that comes back overtakes itself": [FairQueue, { joined: nothing }, /read .* after/],
  "a Request does not ask again": [RequestPattern, { unanswered: nothing }, /does not ask again/],
  "no event tells that a peer is gone": [Reports, { gone: nothing }, /never forgot/],

  "a peer's small limit makes a server's send fail": [
    SendQueues,
    {
      put(link, parts) {
        const size = contentSize(parts)
        if (!link.accepts(size, parts.length)) throw link.refusalOf(size, parts.length)
        put.call(this, link, parts)
      },
    },
    /without cause: EMSGSIZE/,
  ],
  "a silent peer keeps its turns": [Link, { doubt: nothing }, /to a silent peer/],
  "sendHighWaterMark does not hold": [SendQueues, { hasRoom: () => true }, /passed its sendHigh/],
}

/** Runs `step` while the library has that fault. */
async function withFault([{ prototype }, replacements], step) {
  const sound = Object.fromEntries(Object.keys(replacements).map((name) => [name, prototype[name]]))
  Object.assign(prototype, replacements)
  try {
    return await step()
  } finally {
    Object.assign(prototype, sound)
  }
}

module.exports = { FAULTS, withFault }
