// What the rules that match a peer add up to, in either form.
const t = require("tap")
const { Guard } = require("../../dist/access/guard.js")
const { AccessList } = require("../../dist/access/list.js")

const alice = {
  names: [
    ["CN", "alice"],
    ["dns", "a.b.c"],
  ],
}
const deny = (...rules) => ({ default: "deny", rules })
const listOf = (allow, warn = () => {}) => new AccessList(allow, "tls.allow", warn)

function sum(allow) {
  const { subscribe, send, routingIds } = listOf(allow).grantsFor(alice)
  return [subscribe, send, routingIds].map((list) => list?.map(String))
}

t.test("matching rules add up", async (t) => {
  const first = { cn: "alice", subscribe: ["b.x", "a"], send: [], routingId: "one" }
  t.strictSame(sum([first, { cn: "bob" }]), [["a", "b.x"], [], ["one"]])
  t.strictSame(
    sum([first, { dns: "*.b.c", subscribe: [Buffer.from("b.")], send: ["é"], routingId: "two" }]),
    [["a", "b."], ["é"], ["one", "two"]],
  )
  t.strictSame(sum([first, { cn: "alice", send: ["x"] }]), [undefined, ["x"], undefined])
  t.strictSame(sum([{ ...first, subscribe: ["a", ""] }]), [undefined, [], ["one"]])
})

t.test("with default deny, rules give only what they name", async (t) => {
  t.strictSame(sum(deny({ cn: "alice" })), [[], [], []])
  const rules = [{ cn: "alice", subscribe: ["a"] }, { dns: "*.b.c", send: ["b"] }, { cn: "alice" }]
  t.strictSame(sum(deny(...rules)), [["a"], ["b"], []])
  t.strictSame(sum(deny({ cn: "alice", subscribe: [""], send: [""] })), [undefined, undefined, []])
  t.equal(listOf(deny()).grantsFor(alice), undefined)
})

t.test("with default deny, a peer may claim no routing id that it was not given", async (t) => {
  const guard = Guard.of(listOf(deny({ cn: "alice" })), alice)
  t.equal(guard.refusal(), undefined)
  t.match(guard.refusal(Buffer.from("admin")), {
    code: "ERR_ZMTLS_UNAUTHORIZED",
    message: "gives it none",
  })
})

t.test("guards tell whether they allow the same, however the rules put it", async (t) => {
  const under = (...allow) => Guard.of(listOf(allow), alice)
  const first = under({ cn: "alice", send: ["a", "b"] })
  t.ok(under({ cn: "alice", send: ["b", "bc"] }, { cn: "alice", send: ["a"] }).allowsSameAs(first))
  t.notOk(under({ cn: "alice", subscribe: ["a", "b"] }).allowsSameAs(first))
  t.ok(under({ cn: "alice" }).allowsSameAs(Guard.OPEN))
})

t.test("a bad object is refused with the place and the cause", async (t) => {
  for (const [allow, message] of [
    [{ rules: [] }, 'tls.allow.default is missing: set it to "deny"'],
    [{ default: "allow", rules: [] }, 'tls.allow.default must be "deny"'],
    [{ default: "deny" }, "tls.allow.rules is missing"],
    [{ default: "deny", rules: {} }, "tls.allow.rules must be an array"],
    [{ default: "deny", rule: [] }, 'no field "rule": did you mean rules?'],
    [deny({ cn: "a" }, { cn: "b", send: "x" }), "tls.allow.rules[1].send must be an array"],
    [{ cn: "alice" }, "tls.allow must be an array of rules, or"],
  ]) {
    t.throws(() => listOf(allow), { code: "ERR_ZMTLS_INVALID_OPTION", message })
  }
})

const pairIn = ({ message }) => message.match(/tls\.allow\[\d+\][.\w]*/g).join(" ")

t.test(
  "a rule that lifts another's limit is named with it, at once if their terms agree",
  async (t) => {
    const later = []
    const rules = [{ cn: "alice", subscribe: ["a"] }, { cn: "alice", send: ["b"] }, { cn: "bob" }]
    const list = listOf(rules, (warning) => later.push(warning))
    t.strictSame(list.lifts.map(pairIn), [
      "tls.allow[0].subscribe tls.allow[1]",
      "tls.allow[1].send tls.allow[0]",
    ])
    list.grantsFor(alice)
    t.strictSame(later, [], "and not again")
  },
)

t.test("with different terms, they are named when a peer matches both", async (t) => {
  const told = []
  const rules = [{ dns: "*.b.c" }, { cn: "alice", routingId: "a" }, { cn: "bob", routingId: "b" }]
  const list = listOf(rules, (warning) => told.push(pairIn(warning)))
  list.grantsFor({ names: [["CN", "alice"]] })
  t.strictSame([list.lifts, told], [[], []])
  list.grantsFor(alice)
  list.grantsFor({
    names: [
      ["CN", "bob"],
      ["dns", "b.b.c"],
    ],
  })
  t.strictSame(told, ["tls.allow[1].routingId tls.allow[0]"], "once for the rule that lifts")
})

t.test("rules that say what they allow draw no warning", async (t) => {
  const [narrow, wide] = [
    { cn: "alice", send: ["a"] },
    { cn: "alice", send: [""] },
  ]
  for (const allow of [[narrow, wide], [wide, { cn: "alice" }], deny(narrow, { cn: "alice" })]) {
    t.strictSame(listOf(allow).lifts, [])
  }
})
