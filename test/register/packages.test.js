const path = require("node:path")
const t = require("tap")
const { asksForOldZeromq, packageOf } = require("../../dist/register/packages.js")
const { writeFiles } = require("../support/application.js")
const { emptyFolder } = require("../support/program.js")

t.test("a range is old if it admits nothing from version 6 on", async (t) => {
  const isOld = (zeromq) => asksForOldZeromq({ dependencies: { zeromq } })
  const old = ["5", "5.x", "^4.6.0", "~5.2", "=v5.3.1", ">=4 <6", "<6.0.0-0", "<=5", "4 || 5"]
  const others = ["", "*", "latest", "^6.0.0-beta.6", ">=5", "5 || 6", "5 - 6", "<=6", "<6.1", 5]
  t.strictSame([...old, "4 - 5", ...others, "50", null].filter(isOld), [...old, "4 - 5"])
})

t.test("a file belongs to the nearest manifest that has a name", async (t) => {
  const folder = emptyFolder(t)
  writeFiles(folder, {
    "package.json": { name: "application" },
    "node_modules/a/package.json": '\ufeff{ "name": "a" }',
    "node_modules/a/esm/package.json": { type: "module" },
    "node_modules/a/broken/package.json": "{",
    "node_modules/a/null/package.json": "null",
  })
  const owner = (file) => packageOf(path.join(folder, file))?.name
  t.equal(owner("lib/x.js"), "application")
  for (const inner of [".", "esm", "broken", "null"]) {
    t.equal(owner(`node_modules/a/${inner}/x.js`), "a", inner)
  }
  t.equal(owner("node_modules/bare/x.js"), undefined)
})
