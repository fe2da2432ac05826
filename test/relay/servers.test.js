const t = require("tap")
const { Servers } = require("../../dist/relay/servers.js")

const GRACE = 2000

function withServers(...tags) {
  const servers = new Servers(0, GRACE)
  const all = tags.map((tag) => {
    const connection = {}
    servers.add(connection, tag)
    return servers.at(connection)
  })
  return [servers, ...all]
}

t.test("a new session goes to the server it names, or else to the least busy", async (t) => {
  const [servers, one, two] = withServers(1, 2)
  one.sessions.add("s")
  t.equal(servers.choose(0, 0), two)
  t.equal(servers.choose(1, 0), one)
})

t.test("a missing server is waited for, after the start and after it left", async (t) => {
  const [servers, one, two] = withServers(1, 2)
  t.equal(servers.choose(7, GRACE - 1), undefined)
  t.equal(servers.choose(7, GRACE), one)
  servers.remove(one, 10_000)
  t.equal(servers.choose(1, 10_000 + GRACE - 1), undefined)
  t.equal(servers.choose(1, 10_000 + GRACE), two)
})

t.test("a server that owes an answer is chosen only if there is no other", async (t) => {
  const [servers, one, two] = withServers(1, 2)
  two.sessions.add("s")
  one.owingSince = 0
  t.equal(servers.choose(0, GRACE), one)
  t.equal(servers.choose(0, GRACE + 1), two)
  servers.remove(two, GRACE)
  t.equal(servers.choose(0, GRACE + 1), one)
})

t.test("of two connections of one server, the one that is left serves its tag", async (t) => {
  const [servers, older, newer] = withServers(1, 1)
  t.equal(servers.choose(1, 0), newer)
  servers.remove(newer, 0)
  servers.add(older.connection, 1)
  t.equal(servers.choose(1, 0), older)
})

t.test("the tables of present and of missing servers are bounded", async (t) => {
  const tags = Array.from({ length: 5000 }, (_, i) => i + 1)
  const [full, ...all] = withServers(...tags)
  t.equal(all.filter(Boolean).length, 4096)
  t.equal(full.choose(5000, 0), undefined)

  const [servers, stayer] = withServers(9999)
  for (const tag of tags) {
    const connection = {}
    servers.add(connection, tag)
    servers.remove(servers.at(connection), GRACE)
  }
  const awaited = tags.filter((tag) => servers.choose(tag, GRACE) !== stayer)
  t.same([awaited.length, awaited.at(-1)], [4096, 5000])
})
