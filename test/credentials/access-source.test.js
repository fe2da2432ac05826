// Rules from a file: its forms, its faults, and its reloading.
const fs = require("node:fs")
const t = require("tap")
const { Credentials } = require("../../dist/credentials/credentials.js")
const pki = require("../support/pki.js")
const { emptyFolder } = require("../support/program.js")
const { hold, poll, takeWarnings, warned, writeFiles } = require("./holding.js")

const { mutualServer } = pki
const MiB = 2 ** 20
const rulesFor = (...names) => JSON.stringify(names.map((cn) => ({ cn })))
const grants = ({ allow }, cn) =>
  allow.grantsFor({ names: [["CN", Buffer.from(cn).toString("latin1")]] })
const admitted = (held) => ["alice", "bob"].filter((cn) => grants(held.credentials(), cn))
const load = (t, allow) =>
  new Credentials({ ...mutualServer, ...writeFiles(emptyFolder(t), { allow }) })

function setVariables(t, variables) {
  Object.assign(process.env, variables)
  t.teardown(() => Object.keys(variables).forEach((name) => delete process.env[name]))
}

t.test("the file is read as people save it", async (t) => {
  const text = JSON.stringify([{ cn: "zoë", send: ['a"\\:{', "€"] }], null, "\t")
  const forms = { plain: text, CRLF: text.replaceAll("\n", "\r\n"), mark: `\ufeff${text}\n\n` }
  for (const [name, form] of Object.entries(forms)) {
    const little = Buffer.from(form, "utf16le")
    for (const bytes of [Buffer.from(form), little, Buffer.from(little).swap16()]) {
      t.strictSame(grants(load(t, bytes), "zoë").send.map(String), ['a"\\:{', "€"], name)
    }
  }
})

const BAD_FILES = [
  ["", "is empty: write []"],
  ['{ "cn": "bob" }', "must be an array of rules"],
  ["null", "must be an array of rules"],
  ['[\n{ "cn": "bob" },\n]', "in line 2: remove the spare comma"],
  ['[\r\n// bob\r\n{ "cn": "bob" }]', "in line 2: JSON has no comments"],
  ["[\n\n{ cn: 'bob' }]", "in line 3: put names and values in straight double quotes"],
  ['[{ "cn": "bob" }', "is not valid JSON"],
  ['[{ "cn": "bob", "send": [],\n"s\\u0065nd": [""] }]', 'repeats "send" in one object, in line 2'],
  [Buffer.from('[{ "cn": "zoë" }]', "latin1"), "is not UTF-8 or UTF-16 in line 1"],
  ['[{ "cn": "bob" }, { "cn": "eve", "sned": [] }]', '"[1] has no field "sned"'],
  ['[{ "cn": "bob" }]'.padEnd(16 * MiB + 1), "at most 16 MiB"],
]

t.test("a bad file throws, and names itself and the fault", async (t) => {
  for (const [contents, message] of BAD_FILES) {
    t.throws(() => load(t, contents), { message })
    t.throws(() => load(t, contents), { message: /^tls\.allowFile "/ })
  }
  t.ok(grants(load(t, rulesFor("bob").padEnd(16 * MiB)), "bob"), "the limit itself is allowed")
  t.throws(() => new Credentials({ ...mutualServer, allowFile: emptyFolder(t) }), /regular file/)
})

t.test("a key given by mistake is not shown", async (t) => {
  t.throws(() => load(t, pki.server.key), {
    message: /^tls\.allowFile "[^"]*" is not valid JSON in line 1: put [^A-Z]*$/,
  })
})

t.test("a changed file is taken up, and a bad one keeps the old rules and warns", async (t) => {
  const files = writeFiles(emptyFolder(t), { allow: rulesFor("alice") })
  const held = hold(t, "server", { ...mutualServer, ...files })
  for (const [contents, message] of [...BAD_FILES, [undefined, "does not exist"]]) {
    if (contents === undefined) fs.rmSync(files.allowFile)
    else fs.writeFileSync(files.allowFile, contents)
    poll()
    warned(t, "ZMTLS_RELOAD_FAILED", message)
    t.same(admitted(held), ["alice"])
  }
  for (const names of [["bob"], [], ["alice", "bob"]]) {
    fs.writeFileSync(files.allowFile, rulesFor(...names))
    poll()
    t.same([admitted(held), takeWarnings()], [names, []])
  }
  const before = held.credentials()
  poll(50)
  t.equal(held.credentials(), before, "and one that stays the same changes nothing")
})

t.test("a reload refuses rules that the credentials cannot prove", async (t) => {
  const { pin } = pki.server
  const files = writeFiles(emptyFolder(t), { allow: JSON.stringify([{ pin }]) })
  const held = hold(t, "server", { ...pki.server, pins: [pin], ...files })
  fs.writeFileSync(files.allowFile, rulesFor("alice"))
  poll()
  warned(t, "ZMTLS_RELOAD_FAILED", "no authority vouches")
  t.ok(held.credentials().allow.grantsFor({ pin }))
})

t.test("bad rules hold up no renewal, and a bad certificate no rules", async (t) => {
  const folder = emptyFolder(t)
  const [first, second] = [pki.issue(), pki.issue()]
  const files = writeFiles(folder, { ...first, allow: rulesFor("alice") })
  const held = hold(t, "server", { ca: pki.client.ca, ...files })
  const own = () => held.credentials().material.identity.chain[0].toString()
  writeFiles(folder, { ...second, allow: "[" })
  poll()
  warned(t, "ZMTLS_RELOAD_FAILED", "tls.allowFile")
  t.same([own(), admitted(held)], [second.cert, ["alice"]])
  writeFiles(folder, { cert: "", allow: rulesFor("bob") })
  poll()
  warned(t, "ZMTLS_RELOAD_FAILED", "tls.certFile")
  t.same([own(), admitted(held)], [second.cert, ["bob"]])
})

t.test(
  "setTls keeps the file, swaps it for a list and back, or warns that it is gone",
  async (t) => {
    const folder = emptyFolder(t)
    const files = writeFiles(folder, { allow: rulesFor("alice") })
    const held = hold(t, "server", { ...mutualServer, ...files })
    const afterWriting = (...names) => {
      writeFiles(folder, { allow: rulesFor(...names) })
      poll()
      return admitted(held)
    }
    held.setTls(pki.issue())
    held.setTls({ allowFile: undefined })
    t.same([admitted(held), afterWriting("bob")], [["alice"], ["bob"]])
    t.throws(() => held.setTls({ allowFile: `${folder}/absent` }), { code: "ENOENT" })
    t.same(afterWriting("alice"), ["alice"])
    held.setTls({ allow: [] })
    t.same(afterWriting("bob"), [])
    held.setTls(files)
    t.same([admitted(held), afterWriting("alice")], [["bob"], ["alice"]])
    t.same(takeWarnings(), [])

    writeFiles(folder, { allow: "[" })
    held.setTls(pki.issue())
    warned(t, "ZMTLS_RELOAD_FAILED", "tls.allowFile")
    t.same(admitted(held), ["alice"])
    held.setTls(mutualServer)
    warned(t, "ZMTLS_RESTRICTION_REMOVED", "removed tls.allow:")
  },
)

t.test("ZEROMQ_TLS_ALLOW names the file, and is never passed over in silence", async (t) => {
  const folder = emptyFolder(t)
  const files = writeFiles(folder, { ...mutualServer, allow: rulesFor("alice") })
  setVariables(t, {
    ZEROMQ_TLS_CERT: files.certFile,
    ZEROMQ_TLS_KEY: files.keyFile,
    ZEROMQ_TLS_CA: files.caFile,
    ZEROMQ_TLS_ALLOW: files.allowFile,
  })
  const held = hold(t, "server")
  writeFiles(folder, { allow: rulesFor("bob") })
  poll()
  t.same([admitted(held), takeWarnings()], [["bob"], []])

  hold(t, "server", mutualServer)
  warned(t, "ZMTLS_ADMITS_ANYONE", "ZEROMQ_TLS_ALLOW does not apply")
  process.env.ZEROMQ_TLS_ALLOW = ""
  hold(t, "server")
  warned(t, "ZMTLS_ADMITS_ANYONE", "ZEROMQ_TLS_ALLOW is empty")
  process.env.ZEROMQ_TLS_ALLOW = `${folder}/absent`
  t.throws(() => hold(t, "server"), { message: "(from ZEROMQ_TLS_ALLOW) does not exist" })
  setVariables(t, { ZEROMQ_TLS_ALLOW: files.allowFile, ZEROMQ_TLS_ALLOW_FILE: files.allowFile })
  hold(t, "server")
  warned(t, "ZMTLS_OPTION_IGNORED", '"ZEROMQ_TLS_ALLOW_FILE" is not read')
})
