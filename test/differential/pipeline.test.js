const { CONNECTED, compare } = require("./compare.js")
const { plain } = require("./stage.js")

const NINE = [1, 2, 3, 4, 5, 6, 7, 8, 9]

for (const [from, to] of [
  ["Push", "Pull"],
  ["Dealer", "Dealer"],
]) {
  compare(`a connecting ${from} deals round robin from the first message on`, async (z) => {
    const sender = z.open(from)
    const receivers = [z.open(to), z.open(to), z.open(to)]
    for (const receiver of receivers) await z.bind(receiver)
    for (const receiver of receivers) sender.connect(receiver.lastEndpoint)
    await z.write(sender, ...NINE)
    for (const [i, receiver] of receivers.entries()) await z.read(i, receiver, 3)
  })

  compare(`a bound ${from} deals round robin`, async (z) => {
    const [sender, first] = await z.couple(from, to)
    const receivers = [first, await z.guest(sender, to), await z.guest(sender, to)]
    await z.write(sender, ...NINE)
    for (const [i, receiver] of receivers.entries()) await z.read(i, receiver, 3)
  })
}

for (const [from, to] of [
  ["Push", "Pull"],
  ["Dealer", "Dealer"],
  ["Dealer", "Router"],
]) {
  compare(`a ${to} queues its peers fairly`, async (z) => {
    const [receiver, first] = await z.couple(to, from)
    const senders = [first, await z.guest(receiver, from), await z.guest(receiver, from)]
    for (const [i, sender] of senders.entries()) await z.write(sender, `${i}a`, `${i}b`, `${i}c`)
    await z.settle(...senders)
    for (let round = 0; round < 3; round++) {
      const turn = [await receiver.receive(), await receiver.receive(), await receiver.receive()]
      z.note(round, turn.map((parts) => plain(parts.at(-1))).sort())
    }
  })
}

compare("messages wait for an endpoint that is bound later", async (z) => {
  const [push, pull, address] = [z.open("Push"), z.open("Pull"), await z.vacant()]
  push.connect(address)
  await z.write(push, 1, 2, 3)
  await pull.bind(address)
  await z.read("pull", pull, 3)
})

compare("an endpoint that is down keeps its share", async (z) => {
  const [push, up, late] = [z.open("Push"), z.open("Pull"), z.open("Pull")]
  await z.bind(up)
  const address = await z.vacant()
  await z.join(push, up)
  push.connect(address)
  await z.write(push, 1, 2, 3, 4)
  await z.read("up", up, 2)
  await late.bind(address)
  await z.read("late", late, 2)
})

compare(
  "immediate gives nothing to an endpoint that is down",
  async (z) => {
    const [push, up] = [z.open("Push", { immediate: true, sendTimeout: 0 }), z.open("Pull")]
    await z.bind(up)
    push.connect(await z.vacant())
    z.note("writable", push.writable)
    await z.attempt("send", () => push.send(0))
    await z.join(push, up)
    await z.write(push, 1, 2, 3, 4)
    await z.read("up", up, 4)
  },
  { over: CONNECTED, shows: "immediate" },
)

compare("a bound Push waits for its first peer", async (z) => {
  const [push, pull] = [z.open("Push"), z.open("Pull")]
  const address = await z.bind(push)
  z.note("writable", push.writable)
  const sending = z.attempt("send", () => push.send("held"))
  await z.settle()
  z.note("connecting", true)
  pull.connect(address)
  await sending
  await z.read("pull", pull)
})

compare("a full peer is skipped", async (z) => {
  const [push, up] = [z.open("Push", { sendHighWaterMark: 2 }), z.open("Pull")]
  await z.bind(up)
  push.connect(await z.vacant())
  await z.join(push, up)
  await z.write(push, 1, 2, 3, 4)
  await z.read("up", up, 2)
  await z.write(push, 5, 6, 7)
  await z.read("up", up, 3)
})

compare(
  "a peer that closed gets no more turns",
  async (z) => {
    const [push, leaver] = await z.couple("Push", "Pull")
    const stayer = await z.guest(push, "Pull")
    const gone = z.event(push, "disconnect")
    leaver.close()
    await gone
    await z.settle()
    await z.write(push, 1, 2, 3, 4)
    await z.read("stayer", stayer, 4)
  },
  { over: CONNECTED },
)

for (const [from, to] of [
  ["Push", "Pull"],
  ["Dealer", "Dealer"],
]) {
  compare(
    `a ${from} with conflate keeps only the last unsent message`,
    async (z) => {
      const [sender, receiver] = [z.open(from, { conflate: true }), z.open(to)]
      const address = await z.vacant()
      sender.connect(address)
      await z.write(sender, 1, 2, 3)
      await receiver.bind(address)
      await z.read("first", receiver)
      await sender.send("marker")
      await z.read("next", receiver)
    },
    { over: CONNECTED, shows: "conflate" },
  )

  compare(
    `a ${to} with conflate keeps only the last unread message`,
    async (z) => {
      const [sender, receiver] = await z.couple(from, to, {}, { conflate: true })
      await z.write(sender, 1, 2, 3)
      await z.settle(sender)
      await z.read("first", receiver)
      await sender.send("marker")
      await z.read("next", receiver)
    },
    { shows: "conflate" },
  )
}

compare(
  "conflate keeps the last message of each peer",
  async (z) => {
    const [pull, first] = await z.couple("Pull", "Push", { conflate: true })
    const second = await z.guest(pull, "Push")
    await z.write(first, "a1", "a2")
    await z.write(second, "b1", "b2")
    await z.settle(first, second)
    z.note("kept", plain([await pull.receive(), await pull.receive()]).sort())
    z.note("readable", pull.readable)
  },
  { over: CONNECTED },
)

compare("a Pair talks to its first peer only", async (z) => {
  const [pair, first] = await z.couple("Pair", "Pair")
  await first.send("first")
  await z.read("pair", pair)
  const second = z.open("Pair")
  const turnedAway = z.transport === "inproc" ? undefined : z.event(second, "connect")
  second.connect(pair.lastEndpoint)
  await second.send("second")
  await turnedAway
  for (let i = 0; i < 20; i++) {
    await pair.send(i)
    await first.send(await first.receive())
    await z.read("echo", pair)
  }
  z.note("readable", [pair.readable, second.readable])
})

compare(
  "a Pair takes a new peer after the first has left",
  async (z) => {
    const [pair, first] = await z.couple("Pair", "Pair")
    await first.send("first")
    await z.read("pair", pair)
    const gone = z.event(pair, "disconnect")
    first.close()
    await gone
    await z.settle()
    const second = await z.guest(pair, "Pair")
    await second.send("second")
    await pair.send(await z.read("pair", pair))
    await z.read("second", second)
  },
  { over: CONNECTED },
)
