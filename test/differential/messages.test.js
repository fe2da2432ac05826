const { createHash } = require("node:crypto")
const { compare } = require("./compare.js")

compare("parts keep their count, order and bytes", async (z) => {
  const [left, right] = await z.couple("Pair", "Pair")
  const everyByte = Buffer.from(Array.from({ length: 256 }, (_, i) => i))
  const many = Array.from({ length: 300 }, (_, i) => String(i))
  for (const message of ["one", "", [""], ["", "", ""], ["a", "", "b"], everyByte, many]) {
    await right.send(message)
    await left.send(await z.read("there", left))
    await z.read("back", right)
  }
})

compare("a large message arrives whole", async (z) => {
  const [pull, push] = await z.couple("Pull", "Push")
  await push.send(["head", Buffer.alloc(6_000_001, "seven b"), "", "tail"])
  for (const part of await pull.receive()) {
    z.note(part.length, createHash("sha256").update(part).digest("hex"))
  }
})

compare("every kind of value becomes the same bytes", async (z) => {
  const [pull, push] = await z.couple("Pull", "Push")
  const bytes = Uint8Array.from([1, 2, 3, 4, 5, 6, 7, 8])
  const values = {
    unicode: "žluťoučký 🐴",
    loneSurrogate: "\ud800",
    integer: 42,
    fraction: -1.5,
    notANumber: NaN,
    bigint: 7n,
    boolean: true,
    null: null,
    object: {},
    printable: { toString: () => "printed" },
    uint8: bytes,
    window: bytes.subarray(2, 5),
    uint16: new Uint16Array(bytes.buffer, 2, 2),
    float64: Float64Array.of(1.5),
    arrayBuffer: bytes.buffer,
  }
  for (const [name, value] of Object.entries(values)) {
    await z.write(push, value, [value, value])
    await z.read(name, pull, 2)
  }
  await push.send([undefined, ["nested", "array"]])
  await z.read("only possible as parts", pull)
})

compare("a message is an array of Buffers that later ones leave alone", async (z) => {
  const [pull, push] = await z.couple("Pull", "Push")
  await push.send(["first", ""])
  const first = await pull.receive()
  z.note("shape", [Array.isArray(first), Object.keys(first), first.map(Buffer.isBuffer)])
  for (let i = 0; i < 50; i++) {
    await push.send(Buffer.alloc(5000, i))
    for (const part of await pull.receive()) part.fill(0)
  }
  z.note("afterwards", first)
})

compare("a message without parts sends nothing", async (z) => {
  const [pull, push] = await z.couple("Pull", "Push")
  await z.attempt("send", () => push.send([]))
  await push.send("marker")
  z.note("arrived", await z.before("marker", pull))
})

compare("send leaves the caller's array alone", async (z) => {
  const [router, dealer] = await z.couple("Router", "Dealer", {}, { routingId: "d" })
  const [reply, request] = await z.couple("Reply", "Request")
  const message = ["d", "body"]
  await dealer.send(message)
  await router.receive()
  await router.send(message)
  await request.send(message)
  await reply.receive()
  await reply.send(message)
  z.note("message", message)
})

compare("thousands of messages keep their order", async (z) => {
  const [pull, push] = await z.couple("Pull", "Push")
  const numbers = Array.from({ length: 3000 }, (_, i) => i)
  const [arrived] = await Promise.all([z.before("end", pull), z.write(push, ...numbers, "end")])
  z.note("arrived", arrived.join())
})
