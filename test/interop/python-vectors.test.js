const { spawnSync } = require("node:child_process")
const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { python } = require("../support/python.js")
const { spec } = require("./python-peer.js")

const vectors = path.join(spec, "vectors")
const read = (file) => JSON.parse(fs.readFileSync(path.join(vectors, file), "utf8"))

function check(directory) {
  const script = path.join(spec, "python/check_vectors.py")
  const { status, stdout, stderr } = spawnSync(python, [script, directory], { encoding: "utf8" })
  const results = stdout.split("\n").filter(Boolean)
  return { status, stderr, results: results.map((line) => JSON.parse(line)) }
}

const files = fs.readdirSync(vectors).filter((file) => file.endsWith(".json"))

t.test("the reference peer passes every vector, the optional ones too", async (t) => {
  const { status, stderr, results } = check(vectors)
  t.strictSame({ status, stderr }, { status: 0, stderr: "" })
  for (const file of files) {
    t.strictSame(
      results.filter((result) => result.file === file),
      read(file).map(({ name }) => ({ file, name, faults: [] })),
      file,
    )
  }
})

t.test("a vector that expects the wrong thing fails", async (t) => {
  const spoil = {
    "envelope.json": (vector) => vector.hops.push("aa"),
    "frame.json": (vector) => vector.header.seen++,
    "link.json": (vector) => vector.steps.push({ expect: { delivered: [["dead"]] } }),
    "order.json": (vector) => vector.after.received++,
    "stream.json": (vector) => vector.items.push({ ack: 1 }),
  }
  const spoilt = files.map((file) => {
    const vector = read(file).find(({ reject }) => !reject)
    spoil[file](vector)
    return [file, JSON.stringify([vector])]
  })
  const { status, results } = check(t.testdir(Object.fromEntries(spoilt)))
  t.equal(status, 1)
  t.strictSame(
    results.filter(({ faults }) => faults.length > 0).map(({ file }) => file),
    files,
  )
})
