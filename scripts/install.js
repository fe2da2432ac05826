// The package's install script: compiles the addon where no prebuilt one loads.
const { spawnSync } = require("node:child_process")
const { existsSync } = require("node:fs")
const path = require("node:path")
const { buildAddon } = require("./build-addon.js")
const { root } = require("./steps.js")

// In a process of its own, because a binary made for another system can crash what loads it.
const addonLoads = () =>
  spawnSync(process.execPath, [path.join(root, "dist/runtime/addon.js")]).status === 0

// A checkout is built by `prepare`, which npm runs next.
const isCheckout = existsSync(path.join(root, "src"))

if (!isCheckout && !addonLoads()) buildAddon()
