const { spawnSync } = require("node:child_process")
const t = require("tap")

const COMMANDS = require.resolve("../../dist/register/commands.js")
const OPTION = `--require "/it's $here/register/index.js"`
const SHOW = "printenv NODE_OPTIONS"

/** Runs `coverCommand` of a fresh copy of the module, which has warned of nothing yet. */
function cover(t, words, shell) {
  delete require.cache[COMMANDS]
  const { coverCommand } = require(COMMANDS)
  const warnings = t.capture(process, "emitWarning", () => {})
  const covered = coverCommand(words, shell, OPTION)
  const warned = warnings().map(({ args }) => args[0])
  warnings.restore()
  return { covered, warned }
}

function output([command, ...args], shell) {
  const env = { PATH: process.env.PATH, NODE_OPTIONS: "old", A: "a" }
  return spawnSync(command, args, { shell, env, encoding: "utf8" }).stdout
}

t.test("an assignment gets our option in front of the value that it had", async (t) => {
  for (const [words, shell] of [
    ...[
      `NODE_OPTIONS=--x ${SHOW}`,
      `NODE_OPTIONS= ${SHOW}`,
      `B='; ' NODE_OPTIONS="--x \${A} $A" C=\\; ${SHOW}`,
      `cd / && env B=1 NODE_OPTIONS='--x --y' ${SHOW}`,
      `true >/dev/null 2>&1\nexport NODE_OPTIONS="$NODE_OPTIONS --x"; ${SHOW}`,
      `if true; then NODE_OPTIONS=$(echo --x) ${SHOW}; fi`,
    ].map((script) => [[script], true]),
    [["NODE_OPTIONS=--x", "printenv", "NODE_OPTIONS"], "/bin/sh"],
    [["sh", "-e", "-c", `NODE_OPTIONS=--x ${SHOW}`]],
    [["/bin/sh", "-ec", "--", `NODE_OPTIONS=--x ${SHOW}`]],
    [["env", "B=1", "NODE_OPTIONS=--x --y", "printenv", "NODE_OPTIONS"]],
  ]) {
    const { covered, warned } = cover(t, words, shell)
    const expected = [`${OPTION} ${output(words, shell)}`, []]
    t.strictSame([output(covered, shell), warned], expected, words.join(" "))
  }
})

t.test("what may be data, or needs a parser, is left as it is and warned of", async (t) => {
  for (const [words, shell] of [
    ...[
      "echo NODE_OPTIONS=secret",
      "echo 'a; NODE_OPTIONS=secret'",
      'echo "$(echo "; NODE_OPTIONS=secret")"',
      "cat <<END\nNODE_OPTIONS=secret\nEND",
      "true # ; NODE_OPTIONS=secret",
      "case $A in a|NODE_OPTIONS=secret) true; esac",
      "true >| NODE_OPTIONS=secret",
      "(NODE_OPTIONS=secret node a.js)",
      "TOKEN=secret sh -c 'NODE_OPTIONS= node a.js'",
      "unset A NODE_OPTIONS; node a.js",
      "env -u NODE_OPTIONS node a.js",
    ].map((script) => [[script], true]),
    [["set NODE_OPTIONS=secret && node a.js"], "cmd.exe"],
    [["env", "-i", "node", "a.js"]],
    [["sh", "script.sh", "-c", "NODE_OPTIONS=secret"]],
    [["timeout", "5", "env", "NODE_OPTIONS=secret", "node", "a.js"]],
  ]) {
    const { covered, warned } = cover(t, words, shell)
    t.strictSame(covered, words, words.join(" "))
    t.match(warned, [/in plaintext/])
    t.notMatch(warned[0], "secret")
  }
})

t.test("a command that keeps register gets neither a change nor a warning", async (t) => {
  for (const script of [
    "node a.js",
    "echo $NODE_OPTIONS",
    "MY_NODE_OPTIONS=--x node a.js",
    "cross-env A=1 NODE_OPTIONS='--x --y' node a.js",
    '(NODE_OPTIONS="--x $NODE_OPTIONS" node a.js)',
    '(NODE_OPTIONS="--import zeromq-tls/register" node a.js)',
    ...cover(t, ["NODE_OPTIONS=--x node a.js"], true).covered,
  ]) {
    t.strictSame(cover(t, [script], true), { covered: [script], warned: [] }, script)
  }
})
