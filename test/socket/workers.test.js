const t = require("tap")
const { run } = require("../support/program.js")
const { transports } = require("../support/sockets.js")

for (const transport of ["tcp", "inproc"]) {
  for (const ending of ["by itself", "while it waits", "while it computes"]) {
    t.test(`a worker that sends over ${transport} can end ${ending}`, async (t) => {
      const program = require.resolve("./programs/workers.js")
      const args = ["--expose-gc", program, transports[transport](t), ending]
      t.match(await run(t, process.execPath, args), { status: 0, stdout: "6 whole", stderr: /^$/ })
    })
  }
}
