// Stand-ins for the system's resolver, so that no query leaves the machine.
const { spawnSync } = require("node:child_process")
const { join } = require("node:path")
const { resolver } = require("../../dist/carrier/lookup.js")
const pki = require("../support/pki.js")
const { emptyFolder, start, succeed } = require("../support/program.js")
const { until } = require("../support/sockets.js")

/** A name in `known` is answered at once. The test answers each other one in turn. */
function stubResolver(t, known = {}) {
  const open = new Set()
  const unseen = []
  t.capture(resolver, "start", (name, ipv6) => {
    let answer = known[name]
    const query = { name, ipv6 }
    /** Resolves when those who asked have it. */
    query.answer = (given) => ((answer = given), until(() => !open.has(query)))
    open.add(query)
    if (!answer) unseen.push(query)
    return () => (answer && open.delete(query), answer)
  })
  // A query outlives those who asked, and the next test would join it.
  t.teardown(() => Promise.all([...open].map((query) => query.answer("ENOTFOUND"))))
  return { open, nextQuery: () => until(() => unseen.length > 0).then(() => unseen.shift()) }
}

const canShim = process.platform === "linux" && spawnSync("cc", ["--version"]).status === 0
const withShim = { skip: !canShim && "needs Linux and a C compiler" }

/** Compiles programs/shim.c, and gives a function that starts Node under it. */
async function shimmed(t) {
  const library = join(emptyFolder(t), "shim.so")
  const source = join(__dirname, "programs/shim.c")
  await succeed(t, "cc", ["-shared", "-fPIC", "-o", library, source, "-ldl"])
  const LD_PRELOAD = `${process.env.LD_PRELOAD ?? ""} ${library}`.trim()
  const TLS = JSON.stringify({ server: pki.server, client: pki.client })
  return (t, args, env) => start(t, process.execPath, args, { env: { LD_PRELOAD, TLS, ...env } })
}

const NAMES = join(__dirname, "programs/names.js")

module.exports = { NAMES, shimmed, stubResolver, withShim }
