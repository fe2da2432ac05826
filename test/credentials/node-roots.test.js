// A client without `ca` trusts what node:tls trusts. Each case is a process of its own, on the
// running Node and on those in TEST_NODES, joined as in PATH.
const { execFileSync } = require("node:child_process")
const { X509Certificate } = require("node:crypto")
const path = require("node:path")
const { rootCertificates } = require("node:tls")
const t = require("tap")
const { createCertificate } = require("zeromq-tls")
const { certify, file, LOCAL, openssl } = require("../support/openssl.js")
const { emptyFolder, succeed } = require("../support/program.js")

const PROGRAM = path.join(__dirname, "programs/roots.js")
const nodes = new Set([process.execPath, ...(process.env.TEST_NODES?.split(path.delimiter) ?? [])])

const servers = {}
for (const name of ["extra", "second", "openssl", "set"]) {
  const issuer = createCertificate({ authority: true })
  servers[name] = { ...createCertificate({ issuer }), ca: issuer.cert }
}

// We have no key of a bundled root. But a certificate in its name fails for its signature where
// that root is trusted, and for its issuer where it is not.
const bundled = rootCertificates.find((pem) =>
  /ISRG Root X2/.test(new X509Certificate(pem).subject),
)
const { key } = servers.set
const namesake = openssl`x509 -in ${file(bundled)} -signkey ${file(key)} -clrext`
servers.bundled = certify("localhost", {
  issuer: { cert: namesake, key },
  extensions: `${LOCAL}\nauthorityKeyIdentifier=none`,
})
const trustedIn = (verdicts) =>
  Object.keys(verdicts)
    .filter(
      (name) => verdicts[name] === (name === "bundled" ? "CERT_SIGNATURE_FAILURE" : "accepted"),
    )
    .join(" ")

const [extra, second] = [servers.extra.ca, servers.second.ca]
const extraFile = (contents) => ({ NODE_EXTRA_CA_CERTS: file(contents) })
const [EXTRA, SECOND] = [extra, second].map(extraFile)
const damaged = servers.set.ca.replace(/\n.{8}/, "\nAAAAAAAA")
const FLAG = "--use-openssl-ca"
const COMPARE = ["compare"]

/** `trusts` has an entry for each comparison. */
// prettier-ignore
const CASES = {
  "nothing set": { trusts: ["bundled"] },
  "NODE_EXTRA_CA_CERTS": { env: extraFile(extra + second), trusts: ["extra second bundled"] },
  "NODE_EXTRA_CA_CERTS set after the start": { steps: [["env", EXTRA], COMPARE], trusts: ["bundled"] },
  "NODE_EXTRA_CA_CERTS changed after the start": { env: EXTRA, steps: [["env", SECOND], COMPARE], trusts: ["extra bundled"] },
  "NODE_EXTRA_CA_CERTS emptied after the start": { env: EXTRA, steps: [["env", { NODE_EXTRA_CA_CERTS: "" }], COMPARE], trusts: ["extra bundled"] },
  "NODE_EXTRA_CA_CERTS damaged in the middle": { env: extraFile(extra + damaged + second), trusts: ["extra bundled"] },
  "NODE_EXTRA_CA_CERTS as DER": { env: extraFile(new X509Certificate(extra).raw), trusts: ["bundled"] },
  "NODE_EXTRA_CA_CERTS that does not exist": { env: { NODE_EXTRA_CA_CERTS: `${file("")}.absent` }, trusts: ["bundled"] },
  [FLAG]: { flags: [FLAG], trusts: ["openssl"] },
  [`${FLAG} in NODE_OPTIONS`]: { env: { NODE_OPTIONS: FLAG }, trusts: ["openssl"] },
  [`${FLAG} put into NODE_OPTIONS after the start`]: { steps: [["env", { NODE_OPTIONS: FLAG }], COMPARE], trusts: ["bundled"] },
  [`${FLAG} with NODE_EXTRA_CA_CERTS`]: { flags: [FLAG], env: EXTRA, trusts: ["extra openssl"] },
  [`${FLAG} with NODE_EXTRA_CA_CERTS emptied after the start`]: { flags: [FLAG], env: EXTRA, steps: [["env", { NODE_EXTRA_CA_CERTS: "" }], COMPARE], trusts: ["extra openssl"] },
  [`${FLAG} with NODE_EXTRA_CA_CERTS set after the start`]: { flags: [FLAG], steps: [["env", EXTRA], COMPARE], trusts: ["openssl"] },
  "a worker under NODE_EXTRA_CA_CERTS": { env: EXTRA, steps: [["worker"]], trusts: ["extra bundled"] },
  "a worker with an env of its own": { env: EXTRA, steps: [["worker", { env: {} }], ["worker", { env: SECOND }]], trusts: ["extra bundled", "extra bundled"] },
  "a worker that alone has NODE_EXTRA_CA_CERTS": { steps: [["worker", { env: EXTRA }]], trusts: ["bundled"] },
  [`a worker under ${FLAG}`]: { flags: [FLAG], steps: [["worker"], ["worker", { execArgv: [] }]], trusts: ["openssl", "openssl"] },
  [`a worker without the NODE_OPTIONS that have ${FLAG}`]: { env: { NODE_OPTIONS: FLAG }, steps: [["worker", { env: {} }]], trusts: ["openssl"] },
}

// prettier-ignore
const CASES_THAT_SET = {
  "setDefaultCACertificates before loading": { env: EXTRA, steps: [["set", ["set"]], COMPARE], trusts: ["set"] },
  "setDefaultCACertificates after a socket has connected": { env: EXTRA, steps: [COMPARE, ["set", ["set"]], COMPARE, ["set", []], COMPARE], trusts: ["extra bundled", "set", ""] },
  "setDefaultCACertificates that adds one": { env: EXTRA, steps: [["add", "set"], COMPARE], trusts: ["extra set bundled"] },
  [`setDefaultCACertificates before loading, under ${FLAG}`]: { flags: [FLAG], steps: [["set", ["set"]], COMPARE], trusts: ["set"] },
  [`setDefaultCACertificates after a socket has connected, under ${FLAG}`]: { flags: [FLAG], steps: [COMPARE, ["set", ["set"]], COMPARE], trusts: ["openssl", "set"] },
  [`setDefaultCACertificates with none, under ${FLAG}`]: { flags: [FLAG], steps: [["load"], ["set", []], COMPARE], trusts: [""] },
  [`setDefaultCACertificates with none before loading, under ${FLAG}`]: { flags: [FLAG], env: EXTRA, steps: [["set", []], COMPARE], trusts: [""] },
  [`setDefaultCACertificates with one of two extra roots, under ${FLAG}`]: { flags: [FLAG], env: extraFile(extra + second), steps: [["set", ["extra"]], COMPARE], trusts: ["extra"] },
  "setDefaultCACertificates with the bundled roots alone": { env: EXTRA, steps: [["setBundled"], COMPARE], trusts: ["bundled"] },
  "setDefaultCACertificates outside a worker": { steps: [["set", ["set"]], ["worker"], COMPARE], trusts: ["bundled", "set"] },
  "setDefaultCACertificates inside a worker": { steps: [["worker", { steps: [["set", ["set"]], COMPARE] }], COMPARE], trusts: ["set", "bundled"] },
}

// tap allows a file that is run by itself only 30 seconds.
t.setTimeout(300_000)

const OPENSSL_STORE = { SSL_CERT_FILE: file(servers.openssl.ca), SSL_CERT_DIR: emptyFolder(t) }

for (const node of nodes) {
  const facts = "JSON.stringify([process.version, 'setDefaultCACertificates' in tls])"
  const [version, canSet] = JSON.parse(
    execFileSync("env", ["-u", "NODE_OPTIONS", node, "-p", facts]),
  )
  for (const [name, each] of Object.entries({ ...CASES, ...(canSet && CASES_THAT_SET) })) {
    t.test(`Node ${version} and we trust the same roots with ${name}`, async (t) => {
      const { env, flags = [], steps = [COMPARE], trusts } = each
      const variables = Object.entries({ ...OPENSSL_STORE, ...env }).map((pair) => pair.join("="))
      const command = [node, ...flags, PROGRAM, file(JSON.stringify({ servers, steps }))]
      const { stdout } = await succeed(t, "env", [
        "-u",
        "NODE_EXTRA_CA_CERTS",
        ...variables,
        ...command,
      ])
      const results = JSON.parse(stdout)
      for (const { ours, node } of results) t.strictSame(ours, node)
      t.strictSame(
        results.map(({ node }) => trustedIn(node)),
        trusts,
        "which are these",
      )
    })
  }
}
