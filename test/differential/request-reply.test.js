const { compare } = require("./compare.js")

const NO_WAIT = { sendTimeout: 0, receiveTimeout: 0 }

for (const replyBinds of [true, false]) {
  compare(`Request and a ${replyBinds ? "bound" : "connecting"} Reply take turns`, async (z) => {
    const [reply, request] = replyBinds
      ? await z.couple("Reply", "Request")
      : (await z.couple("Request", "Reply")).reverse()
    const flags = (when) =>
      z.note(when, [request.readable, request.writable, reply.readable, reply.writable])
    for (const message of ["one", ["", "two", ""]]) {
      flags("at rest")
      await request.send(message)
      await z.until(() => reply.readable)
      flags("asked")
      const parts = await z.read("reply", reply)
      flags("heard")
      await reply.send([...parts, "answered"])
      await z.until(() => request.readable)
      flags("answered")
      await z.read("request", request)
    }
  })
}

for (const timeout of [0, 10]) {
  compare(`a call out of turn fails and changes nothing, timeout ${timeout}`, async (z) => {
    const options = { sendTimeout: timeout, receiveTimeout: timeout }
    const [reply, request] = await z.couple("Reply", "Request", options, options)
    await z.attempt("Request receives first", () => request.receive())
    await z.attempt("Reply sends first", () => reply.send("early"))
    await request.send("question")
    await z.attempt("Request sends twice", () => request.send("again"))
    await z.until(() => reply.readable)
    await z.read("reply", reply)
    await z.attempt("Reply receives twice", () => reply.receive())
    await reply.send("answer")
    await z.attempt("Reply sends twice", () => reply.send("again"))
    await z.until(() => request.readable)
    await z.read("request", request)
  })
}

compare("a receive out of turn waits for its turn", async (z) => {
  const [reply, request] = await z.couple("Reply", "Request")
  const answer = z.attempt("early receive", () => request.receive())
  await request.send("question")
  await z.read("reply", reply)
  const next = reply.receive()
  await reply.send("answer")
  await answer
  await request.send("second question")
  await z.attempt("early receive", () => next)
})

compare("a send out of turn waits for its turn", async (z) => {
  const [reply, request] = await z.couple("Reply", "Request")
  await request.send("first")
  const second = request.send("second")
  await reply.send(await z.read("reply", reply))
  await z.read("request", request)
  await z.attempt("early send", () => second)
  await z.read("reply", reply)
})

compare("a Request that timed out is still owed its answer", async (z) => {
  const [reply, request] = await z.couple("Reply", "Request", {}, NO_WAIT)
  await request.send("question")
  await z.attempt("receive", () => request.receive())
  await z.attempt("send", () => request.send("again"))
  await reply.send(await reply.receive())
  request.receiveTimeout = -1
  await z.read("request", request)
})

compare("a Request asks its servers round robin", async (z) => {
  const request = z.open("Request")
  const replies = [z.open("Reply"), z.open("Reply"), z.open("Reply")]
  for (const reply of replies) request.connect(await z.bind(reply))
  for (let i = 0; i < 6; i++) {
    await request.send(i)
    await replies[i % 3].send([...(await replies[i % 3].receive()), `by ${i % 3}`])
    await z.read("request", request)
  }
})

compare("a Reply answers the peer that asked", async (z) => {
  const [reply, first] = await z.couple("Reply", "Request")
  const requests = [first, await z.guest(reply, "Request"), await z.guest(reply, "Request")]
  for (const [i, request] of requests.entries()) await request.send(i)
  for (let i = 0; i < 3; i++) await reply.send(await reply.receive())
  for (const [i, request] of requests.entries()) await z.read(i, request)
})

compare("a Reply keeps a long envelope and puts it back", async (z) => {
  const [reply, dealer] = await z.couple("Reply", "Dealer")
  for (const message of [
    ["", "no envelope"],
    ["hop 1", "hop 2", "hop 3", "", "body", "", "more"],
  ]) {
    await dealer.send(message)
    await z.read("reply", reply)
    await reply.send(["answer", ""])
    await z.read("dealer", dealer)
  }
})

compare("a Reply drops a request without a delimiter", async (z) => {
  const [reply, dealer] = await z.couple("Reply", "Dealer", NO_WAIT)
  await z.write(dealer, "bare", ["two", "parts"], ["", "marker"])
  // zeromq may wake for a dropped request and report EAGAIN.
  const heard = () => z.read("reply", reply).catch((error) => error.code !== "EAGAIN")
  await z.until(heard)
  await reply.send("answer")
  await z.read("dealer", dealer)
})

compare("a Reply's answer to a peer that left is dropped", async (z) => {
  const [reply, leaver] = await z.couple("Reply", "Request")
  await leaver.send("question")
  await z.read("reply", reply)
  leaver.close()
  const stayer = await z.guest(reply, "Request")
  await z.attempt("send", () => reply.send("for the leaver"))
  await stayer.send("next")
  await reply.send(await z.read("reply", reply))
  await z.read("stayer", stayer)
})

/** zeromq wakes a pending receive for a reply that it then drops, and rejects with EAGAIN. */
async function readAnswer(z, request) {
  for (;;) {
    try {
      return await z.read("request", request)
    } catch (error) {
      if (error.code !== "EAGAIN") throw error
    }
  }
}

compare("a Request drops answers from a peer that it did not ask", async (z) => {
  const request = z.open("Request", { routingId: "r" })
  const [asked, other] = [z.open("Router"), z.open("Router")]
  for (const router of [asked, other]) {
    await z.bind(router)
    await z.join(request, router)
  }
  await request.send("question")
  await z.read("asked", asked)
  await other.send(["r", "", "from the other"])
  await z.settle(other)
  await asked.send(["r", "", "from the asked"])
  await readAnswer(z, request)
})

compare("a Request drops answers that came unasked", async (z) => {
  const [router, request] = await z.couple("Router", "Request", {}, { routingId: "r" })
  await router.send(["r", "", "unasked"])
  await z.settle(router)
  await request.send("question")
  await z.read("router", router)
  await router.send(["r", "", "proper"])
  await readAnswer(z, request)
})

// On a connection libzmq hangs up instead, and the proper answer is lost too.
compare(
  "a Request drops answers without a delimiter",
  async (z) => {
    const [router, request] = await z.couple("Router", "Request", {}, { routingId: "r" })
    await request.send("question")
    await z.read("router", router)
    await z.write(router, ["r", "no delimiter"], ["r", "x", "", "y"], ["r", "", "proper"])
    await readAnswer(z, request)
  },
  { over: ["inproc"] },
)

compare(
  "a relaxed Request may ask again, and asks the next server",
  async (z) => {
    const request = z.open("Request", { relaxed: true, sendTimeout: 0 })
    const [slow, quick] = [z.open("Reply"), z.open("Reply")]
    for (const reply of [slow, quick]) request.connect(await z.bind(reply))
    await request.send("first")
    await z.attempt("second", () => request.send("second"))
    await slow.send(await z.read("slow", slow))
    await z.settle(slow)
    await quick.send(await z.read("quick", quick))
    await readAnswer(z, request)
  },
  { shows: "relaxed" },
)

for (const correlate of [true, false]) {
  compare(
    `a late answer is ${correlate ? "dropped with" : "taken without"} correlate`,
    async (z) => {
      const options = { relaxed: true, correlate, sendTimeout: 0 }
      const [reply, request] = await z.couple("Reply", "Request", {}, options)
      await z.write(request, "first", "second")
      await reply.send(await z.read("reply", reply))
      await reply.send(await z.read("reply", reply))
      await readAnswer(z, request)
    },
    { shows: correlate ? "correlate" : "relaxed" },
  )
}

compare(
  "correlate puts a four-byte request id in the envelope",
  async (z) => {
    const options = { correlate: true, routingId: "r" }
    const [router, request] = await z.couple("Router", "Request", {}, options)
    const ids = new Set()
    for (const question of ["one", "two"]) {
      await request.send(question)
      const [peer, id, ...rest] = await router.receive()
      z.note("router", [peer, id.length, ...rest])
      ids.add(id.toString("hex"))
      await z.write(router, [peer, id.map((byte) => ~byte), "", "wrong"], [peer, id, "", "right"])
      await readAnswer(z, request)
    }
    z.note("distinct ids", ids.size)
  },
  { shows: "correlate" },
)
