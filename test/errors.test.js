const t = require("tap")
const { quote } = require("../dist/errors/index.js")

t.test("quoted text holds no control or non-ASCII characters", async (t) => {
  t.equal(quote('a\n"\x1b[2J\x9b\u202e'), String.raw`"a\n\"\u001b[2J\u009b\u202e"`)
  t.equal(quote(Buffer.from([0, 255])), String.raw`"\u0000\u00ff"`)
})

t.test("long text is cut", async (t) => {
  t.equal(quote("x".repeat(1000)), `"${"x".repeat(256)}..."`)
})
