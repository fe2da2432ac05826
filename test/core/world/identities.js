// Who the simulated sockets can be, and whom they can trust. Keys and contexts are made only once.
const { Credentials } = require("../../../dist/credentials/credentials.js")
const pki = require("../../support/pki.js")

const ANONYMOUS = "anonymous"
const NAMES = ["alice", "bob", "carol"]

/** Each has a certificate, and a renewed one with another key. All may serve as localhost. */
const certificates = Object.fromEntries(
  NAMES.map((commonName) => [commonName, [0, 1].map(() => pki.issue({ commonName }))]),
)
const pins = Object.fromEntries(NAMES.map((name) => [name, certificates[name].map((c) => c.pin)]))

const TRUST = {
  authority: { ca: pki.client.ca },
  pins: { pins },
  /** As a server it asks for no certificate, so to it every client is anonymous. */
  open: { ca: pki.client.ca, requestCert: false },
}

/** The name that a `Peer` has proved. */
function nameOf({ pin }) {
  return NAMES.find((name) => pins[name].includes(pin)) ?? ANONYMOUS
}

/** Rules by name. Each is `{ subscribe, send, routingId }`, and a name that is absent has none. */
const POLICIES = {
  free: { alice: {}, bob: {}, carol: {} },
  narrow: {
    alice: { subscribe: ["a"], send: ["a"], routingId: "x" },
    bob: { subscribe: ["ab", "b#"], send: ["ab", "b#"] },
    carol: { subscribe: ["b", "w"] },
  },
  other: {
    alice: { subscribe: ["b"], send: ["b"] },
    bob: { subscribe: ["a#1", "a#2"], routingId: "y" },
    carol: { subscribe: [], send: [] },
  },
  few: { alice: { subscribe: ["ab"] }, bob: { subscribe: ["a"], send: ["a#", "b"] } },
}

function allowOf(policy, trust) {
  return Object.entries(POLICIES[policy]).flatMap(([name, grants]) =>
    trust === "pins" ? pins[name].map((pin) => ({ pin, ...grants })) : { cn: name, ...grants },
  )
}

const made = new Map()

/** With `denies` it has an `authorize` that refuses that name or routing id, which may be nobody's. */
function credentialsOf(tls) {
  const { name = "alice", renewed = false, trust = "authority", role, denies, policy } = tls
  const key = [name, renewed, trust, role, denies, policy].join()
  if (!made.has(key)) {
    // Handshakes are most of a run's cost, and naming the one group halves theirs.
    const options = {
      ...certificates[name]?.[Number(renewed)],
      ...TRUST[trust],
      ecdhCurve: "X25519",
    }
    if (policy) options.allow = allowOf(policy, trust)
    if (role) options.role = role
    if (denies) options.authorize = (peer) => ![nameOf(peer), `${peer.routingId}`].includes(denies)
    made.set(key, new Credentials(options))
  }
  return made.get(key)
}

module.exports = { ANONYMOUS, credentialsOf, nameOf, NAMES, POLICIES }
