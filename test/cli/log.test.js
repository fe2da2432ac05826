const { mock } = require("node:test")
const t = require("tap")
const { pacedLog, setLogFormat } = require("../../dist/cli/log.js")

for (const [format, period, repeats] of [
  ["text", 60_000, 1],
  ["json", 1000, 2],
]) {
  t.test(`a flood of ${format} lines is cut short, and counted`, async (t) => {
    const written = t.capture(console, "error")
    mock.timers.enable({ apis: ["setTimeout"] })
    try {
      setLogFormat(format)
      const log = pacedLog("refusal")
      for (let count = 0; count < 250; count++) log(`number ${count}`, () => ({}))
      t.equal(written().length, 100)
      mock.timers.tick(period)
      t.match(written.args(), [[/too many refusal lines: left out 150/]])
      for (const message of ["number 0", "number 0"]) log(message, () => ({}))
      t.equal(written().length, repeats)
    } finally {
      mock.timers.reset()
    }
  })
}
