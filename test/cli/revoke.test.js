const { X509Certificate } = require("node:crypto")
const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { createCertificate } = require("../../dist/credentials/create.js")
const { certify, createAuthority, datedList, DELTA } = require("../support/openssl.js")
const program = require("../support/program.js")
const { handshake } = require("../support/sessions.js")
const { refused, run } = require("./command.js")

t.setTimeout(300_000)

const DAY = 86_400_000

/** A folder with an authority, and certificates for a server, alice and bob. */
function workplace(t, issuer = createCertificate({ authority: true })) {
  const cwd = program.emptyFolder(t)
  fs.mkdirSync(path.join(cwd, "certs"))
  const write = (name, contents) => fs.writeFileSync(path.join(cwd, name), contents)
  const read = (name) => fs.readFileSync(path.join(cwd, name), "utf8")
  write("certs/ca.pem", issuer.cert)
  write("certs/ca-key.pem", issuer.key)
  const pairs = {}
  for (const name of ["localhost", "alice", "bob"]) {
    pairs[name] = createCertificate({ issuer, names: [name] })
    write(`${name}.pem`, pairs[name].cert)
  }
  const openssl = async (line) => {
    const { stdout, stderr } = await program.run(t, "openssl", line.split(" "), { cwd })
    return stdout + stderr
  }
  return {
    ...pairs,
    cwd,
    at: (name) => path.join(cwd, name),
    write,
    read,
    files: () => fs.readdirSync(path.join(cwd, "certs")),
    cert: (...args) => run(t, ["cert", ...args], { cwd }),
    listed: () => openssl("crl -in certs/ca.crl -noout -text"),
    verify: (name) =>
      openssl(
        `verify -x509_strict -crl_check -CAfile certs/ca.pem -CRLfile certs/ca.crl ${name}.pem`,
      ),
    judge(name, ca = issuer.cert) {
      const own = { ...pairs.localhost, ca, crl: read("certs/ca.crl") }
      return handshake({ ...pairs[name], ca }, own).server.error?.code
    },
  }
}

for (const keyType of ["ec", "rsa", "ed25519"]) {
  t.test(`openssl and a socket go by the list of an authority with ${keyType} keys`, async (t) => {
    const { cert, judge, verify } = workplace(t, createCertificate({ authority: true, keyType }))
    const stdout = /^Revoked\n +subject +"CN=alice"/
    t.match(await cert("revoke", "alice.pem"), { status: 0, stdout, stderr: /^$/ })
    t.match(await verify("alice"), "certificate revoked")
    t.equal(await verify("bob"), "bob.pem: OK\n")
    t.strictSame([judge("alice"), judge("bob")], ["CERT_REVOKED", undefined])
  })
}

t.test("the list starts empty, grows, keeps its entries and says when it ends", async (t) => {
  const { cert, files, judge, listed } = workplace(t)
  t.match(await cert("revoke", "--refresh"), { status: 0, stdout: /certificates +0\n/ })
  t.equal(judge("alice"), undefined)
  await cert("--dir", "certs", "revoke", "alice.pem")
  const [entry] = /Serial Number: .*\n.*Revocation Date: .*/.exec(await listed())
  const { stdout: again } = await cert("revoke", "alice.pem", "bob.pem")
  t.match(again, /^Already revoked\n[^]*\nRevoked\n[^]*certificates +2\n/)

  const start = Date.now()
  const { stdout } = await cert("revoke", "--refresh", "--days", "7", "--dir", "certs")
  const text = await listed()
  const end = new Date(/Next Update: (.*)/.exec(text)[1])
  t.ok(end > start + 7 * DAY - 1000 && end <= Date.now() + 7 * DAY)
  const day = end.toJSON().slice(0, 10)
  t.match(stdout, `again before ${day}: zeromq-tls cert revoke --refresh --dir "certs"\n`)
  t.match(text, entry)
  t.match(text, /CRL Number: *\n +4\n/)
  t.strictSame([judge("alice"), judge("bob")], ["CERT_REVOKED", "CERT_REVOKED"])
  t.strictSame(files(), ["ca-key.pem", "ca.crl", "ca.pem"])
})

t.test("it goes on with a list that openssl made, also an expired one", async (t) => {
  const issuer = createAuthority("root")
  const { alice, cert, judge, listed, write } = workplace(t, issuer)
  write("certs/ca.crl", datedList(issuer, [alice], { from: -48, until: -24, number: "20" }))
  t.equal(judge("bob"), "CRL_HAS_EXPIRED")
  t.has(await cert("revoke", "--refresh"), { status: 0 })
  t.strictSame([judge("alice"), judge("bob")], ["CERT_REVOKED", undefined])
  t.match(await listed(), /CRL Number: *\n +33\n/)
})

t.test("an intermediate's list keeps the root's beside it", async (t) => {
  const root = createAuthority("root")
  const middle = createCertificate({ issuer: root, authority: true })
  const { cert, judge, read, write } = workplace(t, middle)
  const first = await cert("revoke", "alice.pem")
  t.match(first, { status: 0, stdout: /certificates +1\n/, stderr: "is an intermediate" })
  write("certs/ca.crl", read("certs/ca.crl") + datedList(root, []))
  t.has(await cert("revoke", "--refresh"), { status: 0, stderr: "" })
  t.strictSame([judge("alice", root.cert), judge("bob", root.cert)], ["CERT_REVOKED", undefined])

  const above = workplace(t, root)
  above.write("chain.pem", read("bob.pem"))
  refused(t, await above.cert("revoke", "chain.pem"), 1, '"chain.pem" was not signed by')
})

t.test("a certificate is read in any form", async (t) => {
  const { alice, bob, cert, write } = workplace(t)
  write("alice.der", new X509Certificate(alice.cert).raw)
  write("bob.txt", Buffer.from(`\ufeff${bob.key}${bob.cert}`.replaceAll("\n", "\r\n"), "utf16le"))
  t.match(await cert("revoke", "alice.der", "bob.txt"), { stdout: /certificates +2\n/ })
})

t.test("what is refused leaves the list as it was", async (t) => {
  const issuer = createAuthority("root")
  const { alice, cert, files, read, write } = workplace(t, issuer)
  const namesake = createAuthority("root")
  write("foreign.pem", createCertificate({ issuer: namesake }).cert)
  write("key.pem", alice.key)
  const good = datedList(issuer, [alice])
  for (const [list, args, status, text] of [
    [good, [], 2, "FILE is missing"],
    [good, ["bob.pem", "--force"], 2, 'unknown flag "--force"'],
    [good, ["bob.pem", "absent.pem"], 1, 'cannot read "absent.pem"'],
    [good, ["bob.pem", "foreign.pem"], 1, '"foreign.pem" was not signed by "certs/ca.pem"'],
    [good, ["key.pem"], 1, "should hold a certificate"],
    [good, ["certs/ca.pem"], 1, "is the authority itself"],
    [good, ["bob.pem", "--dir", "absent"], 1, "name the authority's folder with --dir"],
    [issuer.cert + good, ["bob.pem"], 1, "also holds a certificate or key"],
    [good.slice(0, 200), ["bob.pem"], 1, '"certs/ca.crl"'],
    [datedList(namesake, []), ["bob.pem"], 1, "was signed with another key"],
    [datedList(createAuthority("other"), []), ["bob.pem"], 1, "holds no list of"],
    [datedList(issuer, [], { extension: DELTA }), ["bob.pem"], 1, "is a delta"],
  ]) {
    write("certs/ca.crl", list)
    refused(t, await cert("revoke", ...args), status, text)
    t.strictSame([read("certs/ca.crl"), files().length], [list, 3])
  }
  write("certs/ca.crl.lock", "another's")
  refused(t, await cert("revoke", "bob.pem"), 1, '"certs/ca.crl.lock" exists')
  t.equal(read("certs/ca.crl.lock"), "another's")
})

t.test("an authority that may not sign lists is told so", async (t) => {
  const extensions = "basicConstraints=CA:TRUE\nkeyUsage=keyCertSign"
  const { cert } = workplace(t, certify("root", { extensions }))
  refused(t, await cert("revoke", "alice.pem"), 1, "lacks cRLSign")
})

t.test('a host can still be called "revoke"', async (t) => {
  t.match(await workplace(t).cert("--", "revoke"), { status: 0, stdout: /names +revoke\n/ })
})

t.test("the list is written through links, under the lock of their target", async (t) => {
  const { at, cert, files, judge, write } = workplace(t)
  await cert("revoke", "--refresh")
  fs.renameSync(at("certs/ca.crl"), at("real.crl"))
  fs.symlinkSync("real.crl", at("middle.crl"))
  fs.symlinkSync("../middle.crl", at("certs/ca.crl"))
  fs.chmodSync(at("real.crl"), 0o660)
  const before = fs.statSync(at("real.crl"))
  t.has(await cert("revoke", "alice.pem"), { status: 0, stderr: "" })
  t.equal(fs.realpathSync(at("certs/ca.crl")), at("real.crl"))
  t.equal(judge("alice"), "CERT_REVOKED")
  const after = fs.statSync(at("real.crl"))
  t.equal(after.mode, before.mode)
  t.not(after.ino, before.ino, "a reader of the old file sees none of the new one")

  write("real.crl.lock", "")
  refused(t, await cert("revoke", "bob.pem"), 1, 'real.crl.lock" exists')
  fs.rmSync(at("real.crl"))
  refused(t, await cert("revoke", "bob.pem"), 1, 'cannot follow the link "certs/ca.crl"')
  t.strictSame([fs.existsSync(at("real.crl")), files().length], [false, 3])
})

t.test("a hard link that keeps the old list is told of", async (t) => {
  const { at, cert } = workplace(t)
  await cert("revoke", "--refresh")
  fs.linkSync(at("certs/ca.crl"), at("other.crl"))
  t.match(await cert("revoke", "alice.pem"), { status: 0, stderr: "had other hard links" })
})

const asRoot = { skip: process.getuid() !== 0 && "only root can give a file away" }

t.test(
  "the list keeps its owner and group, or the command says that it has not",
  asRoot,
  async (t) => {
    const { at, cert, cwd, judge } = workplace(t)
    await cert("revoke", "--refresh")
    fs.chownSync(at("certs/ca.crl"), 1001, 1002)
    fs.chmodSync(at("certs/ca.crl"), 0o640)
    t.has(await cert("revoke", "--refresh"), { status: 0, stderr: "" })
    t.has(fs.statSync(at("certs/ca.crl")), { uid: 1001, gid: 1002, mode: 0o100640 })

    for (const name of [".", "certs", "certs/ca.pem", "certs/ca-key.pem", "alice.pem"]) {
      fs.chownSync(at(name), 1003, 1003)
    }
    const script = `const { revoke } = require(process.argv[1])
    process.setgroups([1002]), process.setgid(1003), process.setuid(1003)
    revoke(["revoke", "alice.pem"])`
    const args = ["-e", script, require.resolve("../../dist/cli/revoke.js")]
    const { stderr } = await program.run(t, process.execPath, args, { cwd })
    t.match(stderr, "had owner 1001, group 1002 and mode 0640, and now has owner 1003, group 1002")
    t.equal(judge("alice"), "CERT_REVOKED")
  },
)
