// Every binding rule of the specification has a vector or a test. A vector names its rules itself,
// and coverage.json names tests by their file and their title as it is written there.
const { existsSync, readdirSync, readFileSync } = require("node:fs")
const { join, parse } = require("node:path")
const t = require("tap")
const { FOLDER, text, vectors } = require("./document.js")

const LABEL = /\*\*\[([a-z]+\.[a-z]+)\]\*\*/g
const BINDING = /\b(MUST|SHALL|REQUIRED)\b/
const TITLE = /^\s*(?:t\.test|compare)\(\s*(["`])(.+?)\1,(?!\s*\{\s*(?:skip|todo))/gm

function titlesIn(file) {
  const path = join(__dirname, "..", file)
  if (!file.endsWith(".test.js") || !existsSync(path)) return []
  return Array.from(readFileSync(path, "utf8").matchAll(TITLE), (match) => match[2])
}

function faultsOf({ text, scenarios, tests }) {
  const faults = []
  const labels = new Set()
  // A paragraph, a list item, or a row of a table.
  for (const block of text.split(/\n\n|\n(?=\s*(?:[-|]|\d+\.) )/)) {
    const own = Array.from(block.matchAll(LABEL), (match) => match[1])
    if (own.length !== (BINDING.test(block) ? 1 : 0)) {
      faults.push(`needs one label and a MUST, or neither: ${block.trim().slice(0, 60)}`)
    }
    for (const label of own) {
      if (labels.has(label)) faults.push(`${label} stands twice`)
      labels.add(label)
    }
  }

  const covered = new Set()
  for (const { name, rules } of scenarios) {
    if (rules.length === 0) faults.push(`the vector "${name}" names no rule`)
    for (const label of rules) covered.add(label)
  }
  for (const [file, titles] of Object.entries(tests)) {
    const present = titlesIn(file)
    for (const [title, rules] of Object.entries(titles)) {
      if (!present.includes(title)) faults.push(`${file} has no test "${title}"`)
      for (const label of rules) covered.add(label)
    }
  }
  for (const label of labels) if (!covered.has(label)) faults.push(`${label} has no cover`)
  for (const label of covered) if (!labels.has(label)) faults.push(`${label} is no rule`)
  return faults
}

const files = readdirSync(join(FOLDER, "vectors")).filter((file) => file.endsWith(".json"))
const actual = {
  text,
  scenarios: files.flatMap((file) => vectors(parse(file).name)),
  tests: require("./coverage.json"),
}

t.test("every MUST has a label, and every label a vector or a test that exists", async (t) => {
  t.strictSame(faultsOf(actual), [])
})

t.test("every file of vectors is run, and every vector has a name of its own", async (t) => {
  t.strictSame(titlesIn("spec/vectors.test.js").sort(), files.toSorted())
  for (const file of files) {
    const names = vectors(parse(file).name).map(({ name }) => name)
    t.strictSame(names, [...new Set(names)], file)
  }
})

t.test("the check finds each kind of fault", async (t) => {
  const { scenarios, tests } = actual
  const adding = (line) => ({ text: `${text}\n${line}\n` })
  for (const [change, fault] of [
    [adding("A peer MUST be kind."), /^needs one label/],
    [adding("- **[frame.size]** It MUST be small."), /^frame.size stands twice/],
    [adding("- **[new.rule]** It MUST be new."), /^new.rule has no cover/],
    [{ text: text.replace("\n- **[frame.kind]**", "\n- It MUST go.$&") }, /^needs one label/],
    [{ scenarios: scenarios.filter(({ rules }) => !rules.includes("ack.range")) }, /no cover/],
    [{ scenarios: [...scenarios, { name: "x", rules: ["old.rule"] }] }, /^old.rule is no rule/],
    [{ scenarios: [...scenarios, { name: "x", rules: [] }] }, /names no rule/],
    [{ tests: { ...tests, "errors.test.js": { absent: ["frame.size"] } } }, /has no test/],
    [{ tests: { ...tests, "absent.test.js": { absent: ["frame.size"] } } }, /has no test/],
  ]) {
    const faults = faultsOf({ ...actual, ...change })
    t.ok(faults.length === 1 && fault.test(faults[0]), String(fault), { faults })
  }
})
