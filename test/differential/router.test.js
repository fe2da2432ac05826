const { CONNECTED, compare } = require("./compare.js")

for (const type of ["Dealer", "Request", "Router"]) {
  compare(
    `a Router knows a ${type} by its routingId`,
    async (z) => {
      const [router, peer] = await z.couple(
        "Router",
        type,
        { routingId: "hub" },
        { routingId: "é" },
      )
      await peer.send(type === "Router" ? ["hub", "hello"] : "hello")
      await router.send(await z.read("router", router))
      await z.read("peer", peer)
    },
    { shows: "routingId" },
  )
}

compare("a routingId may be any 255 bytes", async (z) => {
  const routingId = Buffer.from(Array.from({ length: 255 }, (_, i) => 255 - i))
  const [router, dealer] = await z.couple("Router", "Dealer", {}, { routingId })
  await dealer.send("hello")
  await router.send(await z.read("router", router))
  await z.read("dealer", dealer)
})

compare("a Router names anonymous peers with five bytes, the first zero", async (z) => {
  const [router, first] = await z.couple("Router", "Dealer")
  const dealers = [first, await z.guest(router, "Dealer")]
  const ids = []
  for (const dealer of [...dealers, first]) {
    await dealer.send("hello")
    const [id] = await router.receive()
    z.note("id", [id.length, id[0], ids.findIndex((known) => known.equals(id))])
    ids.push(id)
  }
  await z.write(router, [ids[1], "second"], [ids[0], "first"])
  for (const dealer of dealers) await z.read("dealer", dealer)
})

compare("a Router may name the peer that it connects to, and send at once", async (z) => {
  const [router, near, far] = [
    z.open("Router"),
    z.open("Dealer"),
    z.open("Dealer", { routingId: "own" }),
  ]
  router.connect(await z.bind(near), { routingId: "near" })
  const address = await z.vacant()
  router.connect(address, { routingId: "far" })
  await z.write(router, ["near", "one"], ["far", "two"])
  await far.bind(address)
  for (const dealer of [near, far]) {
    await dealer.send(await z.read("dealer", dealer))
    await z.read("router", router)
  }
})

compare("a Router drops what it cannot route", async (z) => {
  const [router, dealer] = await z.couple("Router", "Dealer", {}, { routingId: "d" })
  await dealer.send("hello")
  await router.receive()
  for (const message of [["nobody", "lost"], ["", "lost"], "d", ["nobody"]]) {
    await z.attempt(String(message), () => router.send(message))
  }
  await router.send(["d", "marker"])
  z.note("arrived", await z.before("marker", dealer))
})

compare("a Router without peers is writable unless mandatory", async (z) => {
  for (const mandatory of [false, true]) {
    for (const sendTimeout of [0, 10]) {
      const router = z.open("Router", { mandatory, sendTimeout })
      await z.bind(router)
      z.note("writable", router.writable)
      await z.attempt("send", () => router.send(["nobody", "lost"]))
    }
  }
})

compare(
  "mandatory reports an unknown peer",
  async (z) => {
    const [router, dealer] = await z.couple(
      "Router",
      "Dealer",
      { mandatory: true },
      { routingId: "d" },
    )
    await dealer.send("hello")
    await router.receive()
    await z.attempt("unknown", () => router.send(["nobody", "lost"]))
    await z.attempt("known", () => router.send(["d", "found"]))
    await z.read("dealer", dealer)
  },
  { shows: "mandatory" },
)

compare("a mandatory Router waits for its first peer", async (z) => {
  const [router, dealer] = [
    z.open("Router", { mandatory: true }),
    z.open("Dealer", { routingId: "d" }),
  ]
  const address = await z.bind(router)
  const sending = z.attempt("send", () => router.send(["d", "held"]))
  dealer.connect(address)
  await sending
  await z.read("dealer", dealer)
})

compare(
  "mandatory reports a peer that has left",
  async (z) => {
    const [router, leaver] = await z.couple(
      "Router",
      "Dealer",
      { mandatory: true },
      { routingId: "d" },
    )
    await z.guest(router, "Dealer")
    await leaver.send("hello")
    await z.read("router", router)
    const gone = z.event(router, "disconnect")
    leaver.close()
    await gone
    await z.settle()
    await z.attempt("send", () => router.send(["d", "late"]))
  },
  { over: CONNECTED, shows: "mandatory" },
)

for (const mandatory of [false, true]) {
  compare(`a Router ${mandatory ? "refuses" : "drops"} what a full peer cannot take`, async (z) => {
    const router = z.open("Router", { mandatory, sendHighWaterMark: 2, sendTimeout: 0 })
    const [dealer, address] = [z.open("Dealer"), await z.vacant()]
    router.connect(address, { routingId: "d" })
    for (const n of [1, 2, 3, 4]) await z.attempt(n, () => router.send(["d", n]))
    z.note("writable", router.writable)
    await dealer.bind(address)
    await dealer.send(await z.read("dealer", dealer, 2))
    await z.read("router", router)
    await z.settle(router)
    await router.send(["d", "marker"])
    z.note("then", await z.before("marker", dealer))
  })
}

for (const type of ["Dealer", "Router"]) {
  compare(
    `probeRouter makes a ${type} announce itself`,
    async (z) => {
      const [router] = await z.couple("Router", type, {}, { routingId: "p", probeRouter: true })
      await z.read("router", router)
    },
    { shows: "probeRouter" },
  )
}

compare(
  "a probe comes before the first message",
  async (z) => {
    const [router, dealer] = [
      z.open("Router"),
      z.open("Dealer", { routingId: "p", probeRouter: true }),
    ]
    dealer.connect(await z.bind(router))
    await dealer.send("marker")
    z.note("before", await z.before("marker", router))
  },
  { shows: "probeRouter" },
)

compare(
  "a bound socket probes those who connect",
  async (z) => {
    const [, router] = await z.couple("Dealer", "Router", { routingId: "p", probeRouter: true })
    await z.read("router", router)
  },
  { shows: "probeRouter" },
)

compare(
  "probeRouter makes a Request announce itself",
  async (z) => {
    const [router] = await z.couple("Router", "Request", {}, { routingId: "p", probeRouter: true })
    await z.read("router", router)
  },
  { over: ["inproc"], shows: "probeRouter" },
)

compare(
  "handover gives a routingId to the newer peer",
  async (z) => {
    const twin = { routingId: "twin" }
    const [router, older] = await z.couple("Router", "Dealer", { handover: true }, twin)
    await older.send("older")
    await z.read("router", router)
    const newer = await z.guest(router, "Dealer", twin)
    await newer.send("newer")
    await z.read("router", router)
    await router.send(["twin", "answer"])
    await z.read("newer", newer)
    z.note("older is readable", older.readable)
  },
  { shows: "handover" },
)

compare("without handover the older peer keeps its routingId", async (z) => {
  const [router, older] = await z.couple("Router", "Dealer", {}, { routingId: "twin" })
  await older.send("older")
  await z.read("router", router)
  const newer = z.open("Dealer", { routingId: "twin" })
  newer.connect(router.lastEndpoint)
  await newer.send("newer")
  for (let i = 0; i < 20; i++) {
    await router.send(["twin", i])
    await older.send(await older.receive())
    await z.read("router", router)
  }
  z.note("newer is readable", newer.readable)
})

compare(
  "a routingId is free again once its peer has left",
  async (z) => {
    const [router, older] = await z.couple("Router", "Dealer", {}, { routingId: "twin" })
    const gone = z.event(router, "disconnect")
    older.close()
    await gone
    await z.settle()
    const newer = await z.guest(router, "Dealer", { routingId: "twin" })
    await newer.send("newer")
    await router.send(await z.read("router", router))
    await z.read("newer", newer)
  },
  { over: CONNECTED },
)
