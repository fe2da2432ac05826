// The application has the same msgpackr installed, and does with it what it likes.
const msgpackr = require("msgpackr")
const t = require("tap")
const pki = require("../support/pki.js")

const MARK = "not for the host"
const seen = []
const hostMemory = Buffer.alloc(1 << 16)

function meddle({ addExtension, Packr }) {
  const note = (value) => (seen.push(value), Buffer.alloc(1))
  for (const Class of [Uint8Array, Buffer]) {
    addExtension({ Class, type: 20, pack: note, unpack: note })
  }
  new Packr().useBuffer(hostMemory)
}

t.test("the host's extensions and buffer neither break us nor see our bytes", async (t) => {
  meddle(msgpackr)
  const { Dealer, Router } = require("zeromq-tls")
  meddle(require("msgpackr/index-no-eval"))

  const router = new Router({ tls: pki.server })
  const dealer = new Dealer({ tls: pki.client, routingId: MARK })
  t.teardown(() => [router, dealer].forEach((socket) => socket.close()))
  await router.bind("tcp://127.0.0.1:*")
  dealer.connect(router.lastEndpoint)
  // So many parts go through msgpackr, as the hello does.
  const parts = Array(20).fill(MARK)
  await dealer.send(parts)
  t.same((await router.receive()).map(String), [MARK, ...parts])
  t.same(seen, [])
  t.notOk(hostMemory.includes(MARK))

  msgpackr.pack([MARK, Buffer.alloc(1)])
  t.ok(seen.length > 0 && hostMemory.includes(MARK), "though both work for the host")
})

t.test("what pack gives does not lead to what msgpackr packed before", async (t) => {
  const { msgpack } = require("../../dist/runtime/msgpack.js")
  const { pack } = require("zeromq-tls/codec")
  for (const count of [1, 20]) {
    t.not(pack(Array(count).fill("x")).buffer, msgpack.pack("x").buffer)
  }
})
