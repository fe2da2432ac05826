const t = require("tap")
const { Pull } = require("../../../dist")
const { wiringOf } = require("../../../dist/socket/wiring.js")
const { serve } = require("../../support/sockets.js")
const { testExchanges, thisBuild } = require("./exchanges.js")

t.test("the suites of `npm run test:carriers` are on the libzmq carrier", async (t) => {
  t.equal(wiringOf(await serve(t, Pull)).carrier.usesLibzmq, true, "ZEROMQ_TLS_CARRIER=libzmq")
})

t.test("the two carriers", async (t) => {
  testExchanges(t, { direct: thisBuild(t, "auto"), libzmq: thisBuild(t, "libzmq") })
})
