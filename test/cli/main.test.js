const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { version } = require("../../package.json")
const { refused, run, start } = require("./command.js")

const COMMANDS = ["demo", "cert", "tunnel", "relay", "probe"]
const manual = fs.readFileSync(path.join(__dirname, "../../docs/cli.md"), "utf8")

t.test("--version prints the package's version", async (t) => {
  t.has(await run(t, ["--version"]), { status: 0, stdout: `${version}\n`, stderr: "" })
})

t.test("--help lists every command, and no command at all is wrong usage", async (t) => {
  const { status, stdout } = await run(t, ["--help"])
  t.equal(status, 0)
  for (const command of COMMANDS) t.match(stdout, `\n  ${command} `)
  t.has(await run(t, []), { status: 2, stdout: "", stderr: stdout })
})

for (const command of COMMANDS) {
  t.test(`${command} has help, and the manual knows each of its flags`, async (t) => {
    const { status, stdout } = await run(t, [command, "--help"])
    t.equal(status, 0)
    t.match(stdout, `Usage: zeromq-tls ${command}`)
    for (const flag of new Set(stdout.match(/--[a-z-]+/g))) t.match(manual, `\`${flag}`)
  })
}

for (const [args, text] of [
  [["tunel"], 'unknown command "tunel"'],
  [["constructor"], 'unknown command "constructor"'],
  [["--verbose"], 'unknown flag "--verbose"'],
  [["demo", "--fast"], 'unknown flag "--fast" (see zeromq-tls demo --help)'],
  [["demo", "--toString"], 'unknown flag "--toString"'],
  [["demo", "two\nlines"], 'unexpected argument "two\\nlines"'],
  [["probe", "--ca"], "--ca needs a value"],
  [["probe", "--ca", ""], "--ca needs a value"],
  [["probe", "--ca", "--json"], "--ca needs a value"],
  [["probe", "--ca", "a", "--ca", "b"], "--ca is given twice"],
  [["probe", "--dangerously-skip-verification=false"], "takes no value"],
]) {
  t.test(`${JSON.stringify(args)} is wrong usage`, async (t) => {
    refused(t, await run(t, args), 2, text)
  })
}

t.test("the demo shows the exchange, the peer and the ciphertext, and exits", async (t) => {
  const { status, stdout, stderr } = await run(t, ["demo"])
  t.strictSame({ status, stderr }, { status: 0, stderr: "" })
  t.match(stdout, /server receives +\["greeting", "", "hello world!"\]/)
  t.match(stdout, /client receives +\["Got it!"\]/)
  t.match(stdout, /peer +CN=localhost\n[^]*pin +sha256\/.{44}\n +cipher +TLS_\w+\n/)
  t.match(stdout, /"hello world!" is not among them.*\n +17 03 03( [0-9a-f]{2}){13} /)
})

t.test("a reader that goes away causes no stack trace", async (t) => {
  const demo = start(t, ["demo"])
  demo.child.stdout.destroy()
  t.has(await demo.done, { status: 0, stderr: "" })
})
