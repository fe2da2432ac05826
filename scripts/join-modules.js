// Makes dist/ from tsc's output. Finding and reading some 180 files took most of `require`'s time,
// so the library's inner modules are joined in dist/library.js. Each leaves a file that forwards to
// it, so whoever requires one by its path gets the same instance.
const fs = require("node:fs")
const path = require("node:path")
const { root, filesIn } = require("./steps.js")

const LIBRARY = "library.js"
/** These are loaded without the library, or know their own path. Node must also read what an entry exports. */
const APART = /^(cli|register|v5)\/|^errors\/index|^runtime\/(addon|bundle|msgpack)/
const REQUIRE = /\brequire\("(\.[^"]*)"\)/g

const slashed = (file) => file.replaceAll(path.sep, "/")
const entries = Object.values(require("../package.json").exports).map((file) =>
  path.posix.relative("dist", file),
)

function join(modules, names) {
  const resolve = (from, specifier) => {
    const stem = path.posix.join(path.posix.dirname(from), specifier).replace(/\.js$/, "")
    return names.has(`${stem}.js`) ? `${stem}.js` : `${stem}/index.js`
  }
  const bodies = [...modules].map(([name, code]) => {
    const linked = code.replace(REQUIRE, (_, specifier) => {
      const target = resolve(name, specifier)
      return modules.has(target) ? `load("${target}")` : `require("./${target}")`
    })
    // With the parentheses V8 compiles it at once, and does not read it twice.
    return `"${name}": (function (exports) {\n${linked}}),\n`
  })
  return `"use strict";
const modules = {\n${bodies.join("")}};
const loaded = new Map();
function load(name) {
  if (loaded.has(name)) return loaded.get(name);
  const exports = {};
  loaded.set(name, exports);
  try {
    modules[name](exports);
  } catch (error) {
    loaded.delete(name);
    throw error;
  }
  return exports;
}
module.exports = load;
`
}

function joinModules(from, to) {
  const names = new Set(filesIn(from).map((file) => slashed(path.relative(from, file))))
  const read = (name) => fs.readFileSync(path.join(from, name), "utf8")
  const inner = [...names].filter((name) => !APART.test(name) && !entries.includes(name))
  const modules = new Map(inner.map((name) => [name, read(name)]))
  const write = (name, code) => {
    fs.mkdirSync(path.dirname(path.join(to, name)), { recursive: true })
    fs.writeFileSync(path.join(to, name), code)
  }
  write(LIBRARY, join(modules, names))
  for (const name of names) {
    const library = slashed(path.relative(path.dirname(path.join(root, name)), root) || ".")
    const forwarder = `module.exports = require("${library}/${LIBRARY}")("${name}");\n`
    write(name, modules.has(name) ? forwarder : read(name))
  }
}

module.exports = { joinModules, LIBRARY }
