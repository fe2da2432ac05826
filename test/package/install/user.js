// What a user does after installing the package.
const fs = require("node:fs")
const path = require("node:path")
const { emptyFolder, succeed } = require("../../support/program.js")

const checkout = path.join(__dirname, "../../..")
const EXCHANGE = /hello world![^]*Got it!/

/** Runs `npm install` in an empty project, and gives that project's folder. */
async function install(t, args, env) {
  const cwd = emptyFolder(t)
  fs.writeFileSync(path.join(cwd, "package.json"), "{}")
  await succeed(t, "npm", ["install", "--no-audit", "--prefer-offline", ...args], { cwd, env })
  return cwd
}

/** Tries the demo and the first example of the installed README, on the given Node. */
async function checkInstallation(t, cwd, node = process.execPath) {
  const env = { PATH: path.dirname(node) + path.delimiter + process.env.PATH }
  const demo = await succeed(t, "npx", ["--no", "zeromq-tls", "demo"], { cwd, env })
  t.match(demo.stdout, EXCHANGE, "npx zeromq-tls demo")

  const readme = path.join(cwd, "node_modules/zeromq-tls/README.md")
  const text = fs.existsSync(readme) ? fs.readFileSync(readme, "utf8") : ""
  const example = /^```js\n([^]*?)^```$/m.exec(text)?.[1]
  await t.test("the README's first example", { skip: !example && "there is none" }, async (t) => {
    fs.writeFileSync(path.join(cwd, "example.mjs"), example)
    const { stdout, stderr } = await succeed(t, node, ["example.mjs"], { cwd })
    t.not(stdout, "")
    t.equal(stderr, "")
  })
}

module.exports = { checkout, EXCHANGE, install, checkInstallation }
