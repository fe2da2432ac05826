// The tarball that `npm run test:platforms` packs before it starts these tests.
const { execFileSync } = require("node:child_process")
const path = require("node:path")
const { name, version } = require("../../package.json")
const { workFolder } = require("../../scripts/platforms/targets.js")
const { emptyFolder } = require("../support/program.js")

const tarball = path.join(workFolder, `${name}-${version}.tgz`)

/** Gives the folder of the package. */
function unpack(t) {
  const folder = emptyFolder(t)
  execFileSync("tar", ["-xzf", tarball, "-C", folder])
  return path.join(folder, "package")
}

module.exports = { tarball, unpack }
