const t = require("tap")
const { backoff } = require("../../dist/link/backoff.js")

const pauses = (reconnectInterval, reconnectMaxInterval, usualMost) =>
  [0, 1, 2, 3, 2000].map((failures) =>
    backoff(failures, { reconnectInterval, reconnectMaxInterval }, usualMost),
  )

t.test("pauses double up to the socket's limit, or else to the usual one", async (t) => {
  t.same(pauses(100, 300, 2000), [100, 100, 200, 300, 300])
  t.same(pauses(100, 0, 2000), [100, 100, 200, 400, 2000])
  t.same(pauses(5000, 0, 2000), [5000, 5000, 5000, 5000, 5000])
  t.same(pauses(0, 0), [100, 100, 100, 100, 100])
})
