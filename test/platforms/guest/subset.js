// Runs the chosen tests in one process, since an emulator takes long to load tap.
process.env.TAP_TIMEOUT = "900"
const t = require("tap")
const chosen = require("./chosen.js")

// tap's own filter would report each test that it leaves out, as skipped or even as passed. So each
// file is given a tap that hears only of its chosen tests.
for (const [file, names] of Object.entries(chosen)) {
  const test = (name, ...rest) =>
    names.some((start) => name.startsWith(start)) && t.test(name, ...rest)
  const get = (_, key) => (key === "test" ? test : t[key])
  require.cache[require.resolve("tap")].exports = new Proxy({}, { get })
  require(`../../${file}`)
}
