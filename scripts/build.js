// Compiles the addon and the TypeScript source.
const { execSync } = require("node:child_process")
const { existsSync } = require("node:fs")

const run = (command) => execSync(command, { stdio: "inherit" })

if (!existsSync("build/Makefile")) run("node-gyp configure --loglevel=error")
run("node-gyp build --loglevel=error --jobs=max")
run("tsc")
