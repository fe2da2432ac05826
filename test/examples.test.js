const { readdirSync } = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { succeed } = require("./support/program.js")

const directory = path.join(__dirname, "../examples")

const OUTPUT = {
  "access.mjs":
    /^eve is refused: ERR_ZMTLS_UNAUTHORIZED\nalice gets orders\.new\nalice gets salaries\.june\n$/,
  "inner-hop.mjs": /^server got: hello\nclient got: world\n$/,
  "pipeline.mjs": /^the squares of 1 to 10 add up to 385\n$/,
  "publish-subscribe.mjs": /^weather\.oslo: snow\nweather\.lima: fog\n$/,
  "relay.mjs": new RegExp(
    `^${[1, 2, 3, 4].map((n) => `${n} squared is ${n * n}, says server [AB]\n`).join("")}$`,
  ),
  "request-reply.mjs": /^shout hello: HELLO\nshout world: WORLD\n$/,
  "router.mjs": /^balance of CN=alice\nbalance of CN=bob\n$/,
  "stock-broker.mjs": /^DNS:orders\.internal says: two pizzas coming up\n$/,
}

for (const name of readdirSync(directory).filter((name) => name.endsWith(".mjs"))) {
  t.test(`${name} prints its result, warns of nothing and exits`, async (t) => {
    const file = path.join(directory, name)
    const { stdout, stderr } = await succeed(t, process.execPath, [file])
    t.ok(OUTPUT[name].test(stdout), "output", { stdout })
    t.equal(stderr, "")
  })
}
