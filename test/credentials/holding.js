// A socket's credentials without the socket. Loading this takes over the intervals and warnings of
// the process, so that a test says when the files are polled, and sees each warning at once.
const fs = require("node:fs")
const path = require("node:path")
const { CredentialsHolder } = require("../../dist/credentials/holder.js")
const { handshake } = require("../support/sessions.js")

const OK = "accepted"
const intervals = new Set()
const warnings = []

require("../../dist/runtime/real-time.js").every = (_, run) => {
  const interval = { run }
  intervals.add(interval)
  return () => intervals.delete(interval)
}
process.emitWarning = (message, { code }) => warnings.push({ code, message })

/** By default as often as it takes to see a change, and that it has come to rest. */
function poll(times = 2) {
  for (let i = 0; i < times; i++) for (const { run } of [...intervals]) run()
}

/** The warnings since the last call. */
const takeWarnings = () => warnings.splice(0)
const takeCodes = () => takeWarnings().map(({ code }) => code)

/** Checks that there was exactly this one warning. */
function warned(t, code, message) {
  const all = takeWarnings()
  t.strictSame(
    all.map((each) => each.code),
    [code],
  )
  t.match(all[0]?.message, message)
}

/** What credentials in `role` make of a peer with the options `tls`: OK, or the first error's code. */
function verdict(credentials, role, tls) {
  const sessions = role === "server" ? handshake(tls, credentials) : handshake(credentials, tls)
  const { error, peer } = sessions[role]
  sessions.client.destroy()
  sessions.server.destroy()
  if (error) return error.code
  return (credentials.authorize?.(peer) ?? true) ? OK : "ERR_ZMTLS_UNAUTHORIZED"
}

/** As a socket with these options that has bound or connected. */
function hold(t, role, options, socketType) {
  const holder = new CredentialsHolder(() => {}, socketType)
  t.teardown(() => holder.close())
  takeWarnings()
  if (options) holder.set(options)
  holder.assume(role)
  return {
    credentials: () => holder.current,
    assume: (other) => holder.assume(other),
    setTls: (next) => holder.set(next),
    updateTls: (changes) => holder.update(changes),
    judge: (tls) => verdict(holder.current, role, tls),
    /** The pin of the certificate that this server shows, which must be one of these. */
    shows: (...pairs) =>
      handshake({ pins: pairs.map(({ pin }) => pin) }, holder.current).client.peer?.pin,
  }
}

/** Writes each of `contents` as the file of that option, and gives the `*File` options. */
function writeFiles(folder, contents) {
  const paths = {}
  for (const [name, data] of Object.entries(contents)) {
    fs.writeFileSync((paths[`${name}File`] = path.join(folder, name)), data)
  }
  return paths
}

module.exports = { hold, OK, poll, takeCodes, takeWarnings, verdict, warned, writeFiles }
