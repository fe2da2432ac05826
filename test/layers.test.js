const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")

const src = path.join(__dirname, "../src")
const LAYERS = ["cli", "socket", "relay", "carrier", "link", "session", "credentials", "codec"]
const PURE = ["link", "session", "codec"]

const files = fs
  .readdirSync(src, { recursive: true })
  .filter((name) => name.endsWith(".ts") && name.includes(path.sep))
  .map((name) => ({
    name,
    layer: name.split(path.sep)[0],
    code: fs.readFileSync(path.join(src, name), "utf8"),
  }))

t.test("every folder is a known layer", async (t) => {
  t.same([...new Set(files.map(({ layer }) => layer))].sort(), [...LAYERS].sort())
})

t.test("imports point down", async (t) => {
  const upward = files.flatMap(({ name, layer, code }) =>
    [...code.matchAll(/from "(\.[^"]+)"/g)]
      .map(([, target]) => path.join(path.dirname(name), target).split(path.sep)[0])
      .filter((target) => LAYERS.slice(0, LAYERS.indexOf(layer)).includes(target))
      .map((target) => `${name} -> ${target}`),
  )
  t.same(upward, [])
})

t.test("the protocol's layers do no I/O and read no clock", async (t) => {
  const impure = /"zeromq"|"node:fs"|Date\.now|performance\.now|set(Timeout|Interval|Immediate)/
  t.same(
    files.filter(({ layer, code }) => PURE.includes(layer) && impure.test(code)).map((f) => f.name),
    [],
  )
})
