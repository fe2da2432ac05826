const t = require("tap")
const manifest = require("../../package.json")

for (const subpath of ["", "/codec", "/session", "/plain", "/v5-compat"]) {
  const entry = `zeromq-tls${subpath}`
  t.test(`import and require give the same objects for ${entry}`, async (t) => {
    const required = require(entry)
    const imported = await import(entry)
    t.ok(Object.keys(required).length > 0)
    for (const name of Object.keys(required)) t.equal(imported[name], required[name], name)
  })
}

t.test("internal files cannot be imported", async (t) => {
  t.throws(() => require("zeromq-tls/dist/runtime/addon.js"), {
    code: "ERR_PACKAGE_PATH_NOT_EXPORTED",
  })
})

t.test("the lockfile matches package.json and names no registry", async (t) => {
  const { packages } = require("../../package-lock.json")
  t.strictSame(packages[""].dependencies, manifest.dependencies)
  t.strictSame(packages[""].devDependencies, manifest.devDependencies)
  t.strictSame(
    Object.keys(packages).filter((name) => "resolved" in packages[name]),
    [],
  )
})
