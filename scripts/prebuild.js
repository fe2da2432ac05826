// Copies the built addon to the place where an installed package looks for this platform's.
const fs = require("node:fs")
const path = require("node:path")
const { BUILT, PREBUILT } = require("../dist/runtime/addon.js")

fs.mkdirSync(path.dirname(PREBUILT), { recursive: true })
fs.copyFileSync(BUILT, PREBUILT)
