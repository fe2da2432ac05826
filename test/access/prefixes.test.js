const t = require("tap")
const { sumOf } = require("../../dist/access/grants.js")
const { covers, overlaps } = require("../../dist/access/prefixes.js")

const LETTERS = ["\x00", "a", "\xff"]
const longer = (words) => words.flatMap((word) => LETTERS.map((letter) => word + letter))
const PREFIXES = ["", ...LETTERS, ...longer(LETTERS)]
const TOPICS = [...PREFIXES, ...longer(longer(LETTERS))]

t.test("the search agrees with a look at each prefix, for all sets of short ones", async (t) => {
  const wrong = []
  for (let set = 0; set < 2 ** PREFIXES.length; set++) {
    const send = PREFIXES.filter((_, bit) => set & (1 << bit))
    const list = sumOf([{ send }]).send
    for (const topic of TOPICS) {
      const isCovered = send.some((prefix) => topic.startsWith(prefix))
      const isWider = send.some((prefix) => prefix.startsWith(topic))
      if (covers(list, Buffer.from(topic, "latin1")) !== isCovered) wrong.push([send, topic])
      if (overlaps(list, topic) !== (isCovered || isWider)) wrong.push([send, topic])
    }
  }
  t.same(wrong.slice(0, 5), [])
})
