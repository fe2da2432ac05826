const t = require("tap")
const { TRANSPORTS, compare, onOurs, onStock, stock } = require("./compare.js")

/** Runs a proxy between two bound sockets for the length of `body`. */
async function through(z, frontEnd, backEnd, body) {
  const proxy = new z.zmq.Proxy(frontEnd, backEnd)
  z.note("sides", [proxy.frontEnd === frontEnd, proxy.backEnd === backEnd])
  const running = proxy.run()
  try {
    await Promise.race([body(proxy), z.ended])
  } finally {
    proxy.terminate()
  }
  await z.attempt("run", () => running)
  z.note("closed", [frontEnd.closed, backEnd.closed])
  await z.attempt("terminate again", () => proxy.terminate())
}

const TRAFFIC = {
  "requests and replies": {
    types: ["Request", "Router", "Dealer", "Reply"],
    async exchange(z, request, reply) {
      for (const message of ["one", ["", "two", ""]]) {
        await request.send(message)
        await reply.send([...(await z.read("reply", reply)), "answered"])
        await z.read("request", request)
      }
    },
  },
  "a pipeline": {
    types: ["Push", "Pull", "Push", "Pull"],
    async exchange(z, push, pull) {
      const jobs = Array.from({ length: 2500 }, (_, i) => ["job", "", i])
      const [arrived] = await Promise.all([z.before("end", pull), z.write(push, ...jobs, "end")])
      z.note("arrived", arrived.join(" "))
    },
  },
  "publications and subscriptions": {
    types: ["XPublisher", "XSubscriber", "XPublisher", "Subscriber"],
    async exchange(z, publisher, subscriber) {
      for (const [method, topic] of [
        ["subscribe", "marker"],
        ["subscribe", "a"],
        ["unsubscribe", "a"],
      ]) {
        subscriber[method](topic)
        await z.read("publisher", publisher)
        await z.write(publisher, ["a", "", "part"], "b", "marker")
        z.note("subscriber", await z.before("marker", subscriber))
      }
    },
  },
}

for (const [name, { types, exchange }] of Object.entries(TRAFFIC)) {
  compare(`a Proxy carries ${name}`, async (z) => {
    const [near, frontEnd, backEnd, far] = types.map((type) => z.open(type))
    near.connect(await z.bind(frontEnd))
    far.connect(await z.bind(backEnd))
    await through(z, frontEnd, backEnd, () => exchange(z, near, far))
  })

  // The outer legs are stock sockets on either package. Only the hop between the proxies changes.
  const innerHop = async (z) => {
    const [near, entry, exit, far] = types.map((type) => z.adopt(new stock[type]()))
    const [outward, inward] = [z.open(types[2]), z.open(types[1])]
    near.connect(await z.bind(entry))
    outward.connect(await z.bind(inward))
    far.connect(await z.bind(exit))
    await through(z, entry, outward, () => through(z, inward, exit, () => exchange(z, near, far)))
  }
  compare(`two Proxies carry ${name} of stock sockets over an inner hop`, innerHop)

  t.test(`our Proxy carries ${name} between two stock sockets`, async (t) => {
    const program = async (z) => {
      const [near, frontEnd, backEnd, far] = types.map((type) => z.adopt(new stock[type]()))
      near.connect(await z.bind(frontEnd))
      far.connect(await z.bind(backEnd))
      await through(z, frontEnd, backEnd, () => exchange(z, near, far))
    }
    t.strictSame(await onOurs(program, TRANSPORTS[0]), await onStock(program, TRANSPORTS[0]))
  })
}

async function pipeline(z) {
  const [push, frontEnd, backEnd, pull] = TRAFFIC["a pipeline"].types.map((type) => z.open(type))
  push.connect(await z.bind(frontEnd))
  pull.connect(await z.bind(backEnd))
  return [push, frontEnd, backEnd, pull]
}

// libzmq 4.3.5 has the two commands the wrong way round, so there is nothing to compare with.
for (const transport of TRANSPORTS) {
  t.test(`a paused Proxy holds messages back and loses none, over ${transport}`, async (t) => {
    await onOurs(async (z) => {
      const [push, frontEnd, backEnd, pull] = await pipeline(z)
      await through(z, frontEnd, backEnd, async (proxy) => {
        await z.write(push, "before", "marker")
        t.same(await z.before("marker", pull), [["before"]])
        proxy.pause()
        await z.write(push, "during", "the pause", "marker")
        await z.settle(push)
        await z.settle(backEnd)
        t.notOk(pull.readable)
        proxy.resume()
        t.same(await z.before("marker", pull), [["during"], ["the pause"]])
      })
    }, transport)
  })
}

// libzmq's proxy sometimes stalls on this, so it cannot be the reference.
t.test("a Proxy waits for a full subscriber when its XPublisher has noDrop", async (t) => {
  await onOurs(async (z) => {
    const [frontEnd, publisher] = [z.open("XSubscriber"), z.open("XPublisher")]
    const backEnd = z.open("XPublisher", { noDrop: true, sendHighWaterMark: 2 })
    const subscriber = z.open("Subscriber", { receiveHighWaterMark: 2 })
    publisher.connect(await z.bind(frontEnd))
    subscriber.connect(await z.bind(backEnd))
    await through(z, frontEnd, backEnd, async () => {
      subscriber.subscribe()
      await publisher.receive()
      const numbers = Array.from({ length: 40 }, (_, i) => String(i))
      await z.write(publisher, ...numbers, "marker")
      await z.settle(publisher)
      t.strictSame((await z.before("marker", subscriber)).flat(), numbers)
    })
  }, "tcp")
})

compare("a paused Proxy can be terminated", async (z) => {
  const [, frontEnd, backEnd] = await pipeline(z)
  await through(z, frontEnd, backEnd, (proxy) => proxy.pause())
})

compare("a Proxy refuses to run without sockets or endpoints", async (z) => {
  const [frontEnd, backEnd] = [z.open("Router"), z.open("Dealer")]
  await z.attempt("no sockets", () => new z.zmq.Proxy())
  await z.attempt("one socket", () => new z.zmq.Proxy(frontEnd, "back"))
  const proxy = new z.zmq.Proxy(frontEnd, backEnd)
  for (const method of ["pause", "resume", "terminate"]) {
    await z.attempt(`${method} before run`, () => proxy[method]())
  }
  await z.attempt("neither bound", () => proxy.run())
  await z.bind(frontEnd)
  await z.attempt("one bound", () => proxy.run())
  await z.bind(backEnd)
  backEnd.close()
  await z.attempt("one closed", () => proxy.run())
})
