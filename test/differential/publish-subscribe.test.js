const { CONNECTED, compare } = require("./compare.js")

const TOPICS = ["", "a", "ab", "abc", "b", ["ab", "part"], ["x", "ab"], ["", "ab"], "\0\x01"]

let probes = 0

/** A Publisher does not say what it has heard, so probe it with a topic that is subscribed last. */
async function catchUp(z, publisher, subscriber) {
  const probe = `~${probes++}~`
  subscriber.subscribe(probe)
  await z.until(async () => (await publisher.send(probe), subscriber.readable))
  await publisher.send(`${probe}end`)
  await z.before(`${probe}end`, subscriber)
  return `${probe}marker`
}

async function noteWhatPasses(z, label, publisher, subscriber) {
  const marker = await catchUp(z, publisher, subscriber)
  await z.write(publisher, ...TOPICS, marker)
  z.note(label, await z.before(marker, subscriber))
}

for (const publisherBinds of [true, false]) {
  compare(`a ${publisherBinds ? "bound" : "connecting"} Publisher filters by prefix`, async (z) => {
    const [publisher, subscriber] = publisherBinds
      ? await z.couple("Publisher", "Subscriber")
      : (await z.couple("Subscriber", "Publisher")).reverse()
    const steps = {
      nothing: () => {},
      one: () => subscriber.subscribe("ab"),
      overlapping: () => subscriber.subscribe("a", "abc"),
      binary: () => subscriber.subscribe(Buffer.from([0])),
      fewer: () => subscriber.unsubscribe("a", "ab", Buffer.from([0])),
      "never subscribed": () => subscriber.unsubscribe("abcd", "b"),
      twice: () => subscriber.subscribe("b", "b"),
      "one of two": () => subscriber.unsubscribe("b"),
      "two of two": () => subscriber.unsubscribe("b"),
    }
    for (const [label, step] of Object.entries(steps)) {
      step()
      await noteWhatPasses(z, label, publisher, subscriber)
    }
  })
}

compare("the empty prefix matches everything", async (z) => {
  const [publisher, subscriber] = await z.couple("XPublisher", "Subscriber")
  subscriber.subscribe()
  await z.read("publisher", publisher)
  await z.write(publisher, ...TOPICS, "marker")
  z.note("all", await z.before("marker", subscriber))
  subscriber.unsubscribe()
  await z.read("publisher", publisher)
  await noteWhatPasses(z, "none", publisher, subscriber)
})

compare("each subscriber gets its own topics", async (z) => {
  const [publisher, first] = await z.couple("XPublisher", "Subscriber")
  const second = await z.guest(publisher, "Subscriber")
  first.subscribe("a", "m")
  await z.read("publisher", publisher, 2)
  second.subscribe("ab", "marker")
  await z.read("publisher", publisher, 2)
  await z.write(publisher, ...TOPICS, "marker")
  z.note("first", await z.before("marker", first))
  z.note("second", await z.before("marker", second))
})

compare("a subscription reaches every publisher, later ones too", async (z) => {
  const subscriber = z.open("Subscriber")
  const publishers = [z.open("XPublisher"), z.open("XPublisher")]
  subscriber.connect(await z.bind(publishers[0]))
  subscriber.subscribe("gone", "news")
  await z.read("early", publishers[0], 2)
  subscriber.unsubscribe("gone")
  await z.read("early", publishers[0])
  subscriber.connect(await z.bind(publishers[1]))
  await z.read("late", publishers[1])
  for (const [i, publisher] of publishers.entries()) {
    await z.write(publisher, "gone", `news ${i}`)
    await z.read("subscriber", subscriber)
  }
})

compare("what is published to nobody is dropped", async (z) => {
  const publisher = z.open("XPublisher")
  await z.bind(publisher)
  z.note("writable", publisher.writable)
  await z.attempt("send", () => publisher.send("early"))
  const subscriber = await z.guest(publisher, "Subscriber")
  subscriber.subscribe()
  await publisher.receive()
  await publisher.send("marker")
  z.note("before", await z.before("marker", subscriber))
})

compare("unsubscribing also drops what is already queued", async (z) => {
  const [publisher, subscriber] = await z.couple("XPublisher", "Subscriber")
  subscriber.subscribe("a", "marker")
  await z.read("publisher", publisher, 2)
  // libzmq may have looked ahead at the first message, so that one is not on the dropped topic.
  await z.write(publisher, "marker 0", "a1", "a2", "marker")
  await z.settle(publisher)
  subscriber.unsubscribe("a")
  z.note("before", await z.before("marker", subscriber))
})

for (const type of ["Subscriber", "XSubscriber"]) {
  compare(
    `a ${type} subscribes again at a restarted publisher`,
    async (z) => {
      const [first, subscriber] = await z.couple("XPublisher", type)
      if (type === "Subscriber") subscriber.subscribe("news")
      else await subscriber.send("\x01news")
      await z.read("first", first)
      const news = z.attempt("subscriber", () => subscriber.receive())
      const second = await z.restart(first)
      await z.read("second", second)
      await z.write(second, "other", "news again")
      await news
    },
    { over: CONNECTED },
  )
}

for (const verbosity of [null, "allSubs", "allSubsUnsubs"]) {
  compare(
    `an XPublisher with verbosity ${verbosity} reports the same subscriptions`,
    async (z) => {
      const [publisher, first] = await z.couple("XPublisher", "Subscriber", { verbosity })
      const second = await z.guest(publisher, "Subscriber")
      const steps = [
        [first, "subscribe"],
        [first, "subscribe"],
        [second, "subscribe"],
        [first, "unsubscribe"],
        [first, "unsubscribe"],
        [second, "unsubscribe"],
        [second, "unsubscribe"],
      ]
      for (const [i, [subscriber, method]] of steps.entries()) {
        subscriber[method]("topic")
        subscriber.subscribe(`marker ${i}`)
        z.note(`${i} ${method}`, await z.before(`\x01marker ${i}`, publisher))
      }
    },
    { shows: verbosity === null ? undefined : "verbosity" },
  )

  compare(`with verbosity ${verbosity}, a subscriber that leaves is unsubscribed`, async (z) => {
    const [publisher, stayer] = await z.couple("XPublisher", "Subscriber", { verbosity })
    stayer.subscribe("shared")
    await z.read("stayer", publisher)
    const leaver = await z.guest(publisher, "Subscriber")
    leaver.subscribe("shared", "z")
    z.note("leaver", await z.before("\x01z", publisher))
    leaver.close()
    z.note("left", await z.before("\0z", publisher))
  })
}

compare(
  "a manual XPublisher decides what its last subscriber gets",
  async (z) => {
    const [publisher, first] = await z.couple("XPublisher", "XSubscriber", { manual: true })
    const second = await z.guest(publisher, "XSubscriber")
    // zeromq has no named method for this: programs set ZMQ_SUBSCRIBE and ZMQ_UNSUBSCRIBE.
    const grant = (topic) => publisher.setStringOption(6, topic)
    const revoke = (topic) => publisher.setStringOption(7, topic)
    await first.send("\x01a")
    await z.read("publisher", publisher)
    for (const topic of ["b", "x", "marker"]) grant(topic)
    revoke("x")
    await second.send("\x01a")
    await z.read("publisher", publisher)
    for (const topic of ["abc", "marker"]) grant(topic)
    await z.write(publisher, ...TOPICS, "marker")
    z.note("first", await z.before("marker", first))
    z.note("second", await z.before("marker", second))
    await first.send("\0a")
    await z.read("publisher", publisher)
    second.close()
    await z.read("left", publisher)
  },
  { shows: "manual" },
)

compare(
  "a welcome message greets each subscriber first",
  async (z) => {
    const publisher = z.open("XPublisher", { welcomeMessage: "welcome", verbosity: "allSubs" })
    const address = await z.bind(publisher)
    for (const topic of ["w", "w", "other"]) {
      const subscriber = z.open("Subscriber")
      subscriber.subscribe(topic)
      subscriber.connect(address)
      await z.read("publisher", publisher)
      await publisher.send(`${topic} marker`)
      z.note(topic, await z.before(`${topic} marker`, subscriber))
    }
  },
  { shows: "welcomeMessage" },
)

compare("an XSubscriber subscribes by message, and sends others upstream", async (z) => {
  const [publisher, subscriber] = await z.couple("XPublisher", "XSubscriber")
  z.note("writable", subscriber.writable)
  const messages = ["\x01a", "\x01b", "\0b", "\0never", "plain", ["two", "parts"], "", "\x01marker"]
  await z.write(subscriber, ...messages)
  z.note("upstream", await z.before("\x01marker", publisher))
  await z.write(publisher, ...TOPICS, "marker")
  z.note("downstream", await z.before("marker", subscriber))
})

compare("an XSubscriber subscribes at a Publisher", async (z) => {
  const [publisher, subscriber] = await z.couple("Publisher", "XSubscriber")
  await z.write(subscriber, "ignored", "\x01ab", "\x01marker")
  await z.settle(subscriber)
  await z.write(publisher, ...TOPICS, "marker")
  z.note("downstream", await z.before("marker", subscriber))
})

for (const type of ["Publisher", "XPublisher"]) {
  compare(
    `invertMatching makes a ${type} send what does not match`,
    async (z) => {
      const invert = { invertMatching: true }
      const [publisher, subscriber] = await z.couple(type, "Subscriber", invert, invert)
      const unfiltered = await z.guest(publisher, "XSubscriber")
      subscriber.subscribe("ab")
      await unfiltered.send("\x01a")
      await z.settle(subscriber, unfiltered)
      await z.write(publisher, ...TOPICS, "marker")
      z.note("Subscriber", await z.before("marker", subscriber))
      z.note("XSubscriber", await z.before("marker", unfiltered))
    },
    { shows: "invertMatching" },
  )
}

compare(
  "a Subscriber with conflate keeps only the last message",
  async (z) => {
    const [publisher, subscriber] = [z.open("XPublisher"), z.open("Subscriber", { conflate: true })]
    subscriber.subscribe("n")
    subscriber.connect(await z.bind(publisher))
    await publisher.receive()
    await z.write(publisher, "n1", "n2", "n3", "other")
    await z.settle(publisher)
    await z.read("subscriber", subscriber)
    z.note("readable", subscriber.readable)
  },
  { shows: "conflate" },
)

const BULK = Buffer.alloc(128 * 1024)
/** Well above what the queues, TCP's buffers and a link's window hold together. */
const FLOOD = 160

async function stalledCouple(z, type, options) {
  const sizes = [{ sendHighWaterMark: 16, ...options }, { receiveHighWaterMark: 1 }]
  const [publisher, stalled] = await z.couple(type, "Subscriber", ...sizes)
  stalled.subscribe("n")
  return [publisher, stalled, await catchUp(z, publisher, stalled)]
}

compare("a stalled subscriber loses messages and holds nobody back", async (z) => {
  const [publisher, stalled] = await stalledCouple(z, "Publisher")
  const quick = await z.guest(publisher, "Subscriber")
  quick.subscribe("n")
  await catchUp(z, publisher, quick)
  const seen = []
  for (let i = 0; i < FLOOD; i++) {
    await publisher.send(["n", i, BULK])
    seen.push(Number((await quick.receive())[1]))
  }
  z.note("quick", seen.join())
  let kept
  void z.before("n end", stalled).then((messages) => (kept = messages.map(([, i]) => Number(i))))
  await z.until(async () => (await publisher.send("n end"), kept))
  z.note("stalled", {
    first: kept[0],
    lostSome: kept.length < FLOOD,
    inOrder: kept.every((n, i) => i === 0 || n > kept[i - 1]),
  })
})

compare(
  "a Publisher with conflate drops older messages, never the last",
  async (z) => {
    const sizes = [{ conflate: true, sendHighWaterMark: 16 }, { receiveHighWaterMark: 1 }]
    const [publisher, stalled] = await z.couple("Publisher", "Subscriber", ...sizes)
    stalled.subscribe()
    await z.until(async () => (await publisher.send("probe"), stalled.readable))
    const half = Array(FLOOD / 2).fill(BULK)
    await z.write(publisher, ...half)
    // Whatever room the connection had is used up by now, so the second half meets a full queue.
    await z.settle()
    await z.write(publisher, ...half, "last")
    const kept = (await z.before("last", stalled)).filter(([part]) => part !== "probe")
    z.note("lost some", kept.length < FLOOD)
  },
  { over: CONNECTED, shows: "conflate" },
)

for (const type of ["Publisher", "XPublisher"]) {
  compare(
    `a ${type} with noDrop refuses what it would drop`,
    async (z) => {
      const [publisher, stalled] = await stalledCouple(z, type, { noDrop: true, sendTimeout: 0 })
      let sent = 0
      await z.attempt("flood", async () => {
        for (; sent < FLOOD; sent++) await publisher.send(["n", sent, BULK])
      })
      await z.attempt("a topic that the full peer does not want", () => publisher.send("other"))
      let inOrder = sent > 0
      for (let i = 0; i < sent; i++) inOrder &&= Number((await stalled.receive())[1]) === i
      z.note("all that was accepted arrived", inOrder)
    },
    { shows: "noDrop" },
  )
}
