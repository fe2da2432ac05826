// Needs git and the project's history: a shallow clone lacks the commit.
const { symlinkSync } = require("node:fs")
const { join } = require("node:path")
const t = require("tap")
const { emptyFolder, succeed } = require("../../support/program.js")
const { ROOT, testExchanges, thisBuild } = require("./exchanges.js")
const { farEnd } = require("./far-end.js")

const RELEASED = "e8ce028"

/** With our dependencies. Its own `npm run build` would install others over them. */
async function buildReleased(t) {
  const cwd = emptyFolder(t)
  await succeed(t, "git", ["archive", "--output", join(cwd, "all.tar"), RELEASED], { cwd: ROOT })
  await succeed(t, "tar", ["-xf", "all.tar"], { cwd })
  symlinkSync(join(ROOT, "node_modules"), join(cwd, "node_modules"))
  for (const args of [
    ["-e", 'require("./scripts/build-addon.js").buildAddon()'],
    [require.resolve("typescript/bin/tsc"), "--noCheck"],
  ]) {
    await succeed(t, process.execPath, args, { cwd })
  }
  return cwd
}

t.test(`the release, built from commit ${RELEASED}`, async (t) => {
  const release = farEnd(t, await buildReleased(t))
  testExchanges(t, { direct: thisBuild(t, "auto"), "the release": release })
  testExchanges(t, { libzmq: thisBuild(t, "libzmq"), "the release": release })
})
