const { createHash, X509Certificate } = require("node:crypto")
const { once } = require("node:events")
const fs = require("node:fs")
const path = require("node:path")
const tls = require("node:tls")
const t = require("tap")
const { createCertificate } = require("../../dist/credentials/create.js")
const program = require("../support/program.js")
const { refused, run } = require("./command.js")

/** An empty working folder, and the ways to run `cert` there and to look at what it wrote. */
function workplace(t) {
  const cwd = program.emptyFolder(t)
  const file = (name) => path.join(cwd, "certs", name)
  const read = (name) => fs.readFileSync(file(name), "utf8")
  const verify = (purpose, name, ...flags) => {
    const args = ["-x509_strict", "-purpose", purpose, "-CAfile", file("ca.pem"), ...flags]
    return program.run(t, "openssl", ["verify", ...args, file(name)]).then(({ status }) => !status)
  }
  return {
    cwd,
    file,
    read,
    verify,
    cert: (...args) => run(t, ["cert", ...args], { cwd }),
    parse: (name) => new X509Certificate(read(name)),
    snapshot: () => Object.fromEntries(fs.readdirSync(file("")).map((name) => [name, read(name)])),
  }
}

t.test("with no arguments it makes an authority, a server and a client", async (t) => {
  const { cert, file, parse, read, snapshot, verify } = workplace(t)
  const { status, stdout, stderr } = await cert()
  t.strictSame({ status, stderr }, { status: 0, stderr: "" })
  t.equal(Object.keys(snapshot()).length, 6)

  for (const stem of ["ca", "server", "client"]) {
    const spki = parse(`${stem}.pem`).publicKey.export({ type: "spki", format: "der" })
    t.match(stdout, `sha256/${createHash("sha256").update(spki).digest("base64")}`, "its pin")
    t.match(read(`${stem}.pem`), /^-{5}BEGIN CERTIFICATE-{5}\n[\w+/=\n]+-{5}END CERTIFICATE-{5}\n$/)
    t.ok(/^-{5}BEGIN PRIVATE KEY-{5}\n/.test(read(`${stem}-key.pem`)), "PKCS#8")
    t.equal(fs.statSync(file(`${stem}-key.pem`)).mode & 0o777, 0o600)
  }
  t.notMatch(stdout, "PRIVATE")

  await t.test("openssl accepts each for its own purpose only", async (t) => {
    t.ok(await verify("sslserver", "server.pem", "-verify_hostname", "localhost"))
    t.ok(await verify("sslserver", "server.pem", "-verify_ip", "::1"))
    t.ok(await verify("sslclient", "client.pem"))
    t.notOk(await verify("sslclient", "server.pem"))
    t.notOk(await verify("sslserver", "client.pem"))
  })

  await t.test("node:tls does a mutual handshake with them", async (t) => {
    const side = (stem) => ({
      ca: read("ca.pem"),
      cert: read(`${stem}.pem`),
      key: read(`${stem}-key.pem`),
    })
    const server = tls.createServer({ ...side("server"), requestCert: true }, (socket) =>
      socket.end(socket.getPeerCertificate().subject.CN),
    )
    t.teardown(() => server.close())
    await once(server.listen(0, "127.0.0.1"), "listening")
    const client = tls.connect({
      ...side("client"),
      host: "127.0.0.1",
      port: server.address().port,
    })
    t.equal((await client.toArray()).join(""), "client")
  })
})

t.test("later certificates come from the same authority", async (t) => {
  const { cert, parse, read, verify } = workplace(t)
  await cert("db.internal", "192.0.2.5", "--days", "7")
  const authority = read("ca.pem")
  t.equal(parse("db.internal.pem").subjectAltName, "DNS:db.internal, IP Address:192.0.2.5")
  t.equal(Math.round((Date.parse(parse("db.internal.pem").validTo) - Date.now()) / 864e5), 7)

  t.match((await cert("--client", "alice")).stdout, "Existing authority")
  await cert("--client", "--server", "*.mesh.internal")
  await cert("::1", "--file", "six")
  t.equal(read("ca.pem"), authority)
  t.ok(await verify("sslserver", "db.internal.pem", "-verify_ip", "192.0.2.5"))
  t.ok(await verify("sslclient", "alice.pem"))
  t.ok(await verify("sslserver", "six.pem"))
  for (const purpose of ["sslclient", "sslserver"]) {
    t.ok(
      await verify(purpose, "_wildcard.mesh.internal.pem", "-verify_hostname", "a.mesh.internal"),
    )
  }
})

t.test("nothing is overwritten unasked, and the authority never", async (t) => {
  const { cert, file, snapshot } = workplace(t)
  await cert("--client")
  const before = snapshot()
  refused(t, await cert(), 1, '"certs/client.pem" exists: add --force')
  refused(t, await cert("--force", "CA"), 2, "the authority")
  refused(t, await cert("--force", "ca-key"), 2, '"ca-key.pem"')
  refused(t, await cert("--force", "--file", "../certs/ca"), 2, "--file takes no folder")
  t.ok(JSON.stringify(snapshot()) === JSON.stringify(before), "no file was written")

  fs.chmodSync(file("client-key.pem"), 0o666)
  t.has(await cert("--client", "--force"), { status: 0 })
  const changed = Object.entries(snapshot()).filter(([name, text]) => before[name] !== text)
  t.strictSame(changed.map(([name]) => name).sort(), ["client-key.pem", "client.pem"])
  t.equal(fs.statSync(file("client-key.pem")).mode & 0o777, 0o600)
})

t.test("a wrong name, number or folder is named, and leaves no file", async (t) => {
  const { cert, cwd } = workplace(t)
  refused(t, await cert("fine.internal", "not a name"), 2, '"not a name"')
  refused(t, await cert("--days", "1.5"), 2, "--days must be a whole number from 1 to 36500")
  t.strictSame(fs.readdirSync(cwd), [])
  fs.writeFileSync(path.join(cwd, "taken"), "")
  refused(t, await cert("--dir", "taken"), 1, /"taken.*not a directory/)
})

t.test("an authority that cannot sign is named, and left as it is", async (t) => {
  const { cert, file, snapshot } = workplace(t)
  const good = createCertificate({ authority: true, days: 30 })
  const place = (pair) => {
    fs.writeFileSync(file("ca.pem"), pair.cert)
    fs.writeFileSync(file("ca-key.pem"), pair.key)
  }
  fs.mkdirSync(file(""))
  fs.writeFileSync(file("ca.pem"), good.cert)
  refused(t, await cert(), 1, 'cannot read "certs/ca-key.pem"')
  place({ ...good, cert: "junk" })
  refused(t, await cert(), 1, '"certs/ca.pem"')
  place({ ...good, key: createCertificate().key })
  refused(t, await cert(), 1, '"certs/ca-key.pem"')
  place(createCertificate())
  refused(t, await cert(), 1, '"certs/ca.pem" is not an authority')
  place(createCertificate({ authority: true, notAfter: new Date(Date.now() - 1e6) }))
  refused(t, await cert(), 1, '"certs/ca.pem" expired')
  t.strictSame(Object.keys(snapshot()).sort(), ["ca-key.pem", "ca.pem"])

  place(good)
  t.match(await cert(), { status: 0, stderr: /warning: .*"certs\/ca.pem" expires first/ })
})

t.test("--force follows no link, and says what the new files lack", async (t) => {
  const { cert, file } = workplace(t)
  await cert()
  t.has(await cert("--force"), { status: 0, stderr: "" })
  const authority = fs.readFileSync(file("ca-key.pem"))
  fs.rmSync(file("client-key.pem"))
  fs.symlinkSync("ca-key.pem", file("client-key.pem"))
  fs.chmodSync(file("server-key.pem"), 0o640)
  const { status, stderr } = await cert("--force")
  t.equal(status, 0)
  t.match(stderr, /"certs.client-key.pem" was a symbolic link/)
  t.match(stderr, /"certs.server-key.pem" had .* 0640, and now has .* 0600/)
  t.ok(authority.equals(fs.readFileSync(file("ca-key.pem"))))
})
