const { EventEmitter, once } = require("node:events")
const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { CredentialsHolder } = require("../../dist/credentials/holder.js")
const pki = require("../support/pki.js")
const { emptyFolder, succeed } = require("../support/program.js")
const { handshake } = require("../support/sessions.js")

function write(folder, { cert, key }) {
  fs.mkdirSync(folder, { recursive: true })
  const paths = { certFile: path.join(folder, "tls.crt"), keyFile: path.join(folder, "tls.key") }
  fs.writeFileSync(paths.certFile, cert)
  fs.writeFileSync(paths.keyFile, key)
  return paths
}

function relink(target, link) {
  fs.symlinkSync(target, `${link}.new`)
  fs.renameSync(`${link}.new`, link)
}

/** `pins` collects what a client sees of each reload, and `next()` waits for one more. */
function watch(t, options) {
  const changes = new EventEmitter()
  const pins = []
  const watcher = new CredentialsHolder(() => {
    pins.push(handshake(pki.client, watcher.current).client.peer.pin)
    changes.emit("change")
  })
  watcher.set(options)
  // The watch itself lets the process exit.
  const alive = setInterval(() => {}, 1000)
  t.teardown(() => (watcher.close(), clearInterval(alive)))
  return { pins, watcher, next: () => once(changes, "change") }
}

/** Each installs a pair as that tool does, and gives the paths to watch. */
const INSTALLERS = {
  "written in place": write,
  "renamed into place"(folder, pair) {
    const staged = Object.entries(write(path.join(folder, "staged"), pair))
    const live = (file) => path.join(folder, path.basename(file))
    for (const [, file] of staged) fs.renameSync(file, live(file))
    return Object.fromEntries(staged.map(([option, file]) => [option, live(file)]))
  },
  "behind links of their own, as with certbot"(folder, pair) {
    const archived = write(fs.mkdtempSync(path.join(folder, "archive")), pair)
    const live = { certFile: path.join(folder, "cert"), keyFile: path.join(folder, "key") }
    for (const option of Object.keys(live)) relink(archived[option], live[option])
    return live
  },
  "behind a link to their folder, as with Kubernetes"(folder, pair) {
    const version = fs.mkdtempSync(path.join(folder, "..version"))
    write(version, pair)
    relink(version, path.join(folder, "..data"))
    const live = { certFile: path.join(folder, "tls.crt"), keyFile: path.join(folder, "tls.key") }
    for (const link of Object.values(live)) {
      if (!fs.existsSync(link)) fs.symlinkSync(`..data/${path.basename(link)}`, link)
    }
    return live
  },
}

for (const [name, install] of Object.entries(INSTALLERS)) {
  t.test(`files ${name} are reloaded, time after time`, async (t) => {
    const folder = emptyFolder(t)
    const { pins, next } = watch(t, install(folder, pki.server))
    const renewals = [pki.issue(), pki.issue()]
    for (const pair of renewals) {
      install(folder, pair)
      await next()
    }
    t.strictSame(pins, [renewals[0].pin, renewals[1].pin])
  })
}

t.test("a mismatched, half-written or missing file warns, until it is mended", async (t) => {
  const folder = emptyFolder(t)
  const paths = write(folder, pki.server)
  const { pins, next } = watch(t, paths)
  const renewed = pki.issue()
  for (const [spoil, message] of [
    [() => fs.writeFileSync(paths.certFile, renewed.cert), /does not match/],
    [() => fs.writeFileSync(paths.keyFile, renewed.key.slice(0, 100)), /incomplete PRIVATE KEY/],
    [() => fs.rmSync(paths.keyFile), /does not exist/],
  ]) {
    spoil()
    t.match((await once(process, "warning"))[0], { code: "ZMTLS_RELOAD_FAILED", message })
  }
  write(folder, renewed)
  await next()
  t.strictSame(pins, [renewed.pin])
})

t.test("a closed watch reports nothing, and others go on", async (t) => {
  const folder = emptyFolder(t)
  const paths = write(folder, pki.server)
  const [closed, open] = [watch(t, paths), watch(t, paths)]
  closed.watcher.close()
  write(folder, pki.issue())
  await open.next()
  t.strictSame(closed.pins, [])
})

t.test("a watch does not keep the process alive", async (t) => {
  const script = `require("../../dist/credentials/watch.js").watchFiles(["ca"], { reload() {}, tick() {} })`
  t.has(await succeed(t, process.execPath, ["-e", script], { cwd: __dirname }), { stderr: "" })
})
