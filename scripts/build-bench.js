// Compiles bench/ to build/bench, against dist/. It is apart from build.js so that only the
// benchmark and its test wait for it.
const fs = require("node:fs")
const path = require("node:path")
const { root, runNode, filesIn, whenChanged } = require("./steps.js")

const [from, to] = ["bench", "build/bench"].map((folder) => path.join(root, folder))
const sources = filesIn(from).filter((file) => file.endsWith(".ts"))
const outputs = sources.map((file) => path.join(to, path.relative(from, file)).replace(/ts$/, "js"))
const settings = ["bench/tsconfig.json", "tsconfig.json", "package-lock.json"]
const inputs = [...sources, ...settings.map((file) => path.join(root, file))]

whenChanged("bench", { inputs, outputs }, () => {
  console.error("zeromq-tls: compiling the benchmark")
  fs.rmSync(to, { recursive: true, force: true })
  runNode(
    [path.join(root, "node_modules/typescript/bin/tsc"), "--project", from],
    "the benchmark did not compile.",
  )
})
