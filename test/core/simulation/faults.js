// Faults that can be put into the library, to show that the checker finds them. Each replaces
// methods of one class: `[class, replacements, what the checker must then say, a seed that shows it]`.
const { contentSize } = require("../../../dist/codec/message.js")
const { Enforcement } = require("../../../dist/core/enforcement.js")
const { FlushCalls } = require("../../../dist/core/flush-calls.js")
const { Reports } = require("../../../dist/core/reports.js")
const { SendQueues } = require("../../../dist/core/send-queues.js")
const { Acceptor } = require("../../../dist/link/acceptor.js")
const { DenialTotals } = require("../../../dist/link/denials.js")
const { Link } = require("../../../dist/link/link.js")
const { MessageStream } = require("../../../dist/link/message-stream.js")
const { FairQueue } = require("../../../dist/patterns/fair-queue.js")
const { PublisherPattern } = require("../../../dist/patterns/publisher.js")
const { RequestPattern } = require("../../../dist/patterns/request.js")
const { RoutingIds } = require("../../../dist/patterns/routing-ids.js")

const nothing = () => {}
const { put } = SendQueues.prototype
const { judge } = Acceptor.prototype
const { isAnswer } = RequestPattern.prototype

const FAULTS = {
  "a routing id is not reserved": [
    RoutingIds,
    { isReserved: () => false },
    /for another identity/,
    258,
  ],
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
    163,
  ],
  "a Request takes any peer's answer": [
    RequestPattern,
    {
      isAnswer(parts) {
        return isAnswer.call(this, parts, this.asked)
      },
    },
    /from a peer that was not asked/,
    579,
  ],

  "a closed socket goes on acknowledging": [
    MessageStream,
    { stopReceiving: nothing, stopReading: nothing },
    /after it was closed/,
    2,
  ],
  "a loss is not reported": [Reports, { lost: nothing }, /nobody was told/, 0],
  "flush does not wait": [FlushCalls, { wait: async () => {} }, /resolved, and .* was lost/, 0],
  "a peer that comes back overtakes itself": [FairQueue, { joined: nothing }, /read .* after/, 19],
  "no event tells that a peer is gone": [Reports, { gone: nothing }, /never forgot/, 0],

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
    6,
  ],
  "a silent peer keeps its turns": [Link, { doubt: nothing }, /to a silent peer/, 904],
  "sendHighWaterMark does not hold": [
    SendQueues,
    { hasRoom: () => true },
    /passed its sendHigh/,
    6,
  ],

  "a send grant is passed over": [MessageStream, { screenBy: nothing }, /no right to send/, 5],
  "what waits under a withdrawn right is sent": [
    Enforcement,
    { sweep: nothing },
    /no right to it/,
    693,
  ],
  "standing subscriptions do not follow the rules": [
    PublisherPattern,
    { regranted: nothing },
    /never reached/,
    161,
  ],
  "a peer hears of no denial": [DenialTotals, { tell: nothing }, /never heard of a denial/, 9],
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
