// The pool is the process's, so each test leaves it empty.
const { once } = require("node:events")
const fs = require("node:fs")
const v8 = require("node:v8")
const { runInNewContext } = require("node:vm")
const { isMainThread, parentPort, Worker, workerData } = require("node:worker_threads")
const { addon } = require("../../dist/runtime/addon.js")
const { allocate, discard, trimBlocks } = require("../../dist/memory/pool.js")

const KiB = 1024
const MiB = 1024 * KiB

/** Waits until no more than `lent` bytes are out. That also gives spare blocks to the system. */
async function collect(lent = 0) {
  do await collectOnce()
  while (addon.trimBlocks() > lent)
}

async function collectOnce() {
  v8.setFlagsFromString("--expose-gc")
  runInNewContext("gc")()
  await new Promise(setImmediate)
}

/** Takes blocks until one has `mark` in it, which only one that was used before can. */
async function findsMark(size, mark, tries) {
  const taken = []
  while (tries-- > 0 && taken.at(-1)?.[0] !== mark) {
    await collectOnce()
    taken.push(addon.takeBlock(size))
  }
  return taken.at(-1)[0] === mark
}

function work({ ending, mark }) {
  const kept = Array.from({ length: 8 }, () => allocate(MiB).fill(mark))
  parentPort.postMessage(kept[0])
  while (ending === "terminated") kept[0] = allocate(100_000).fill(mark)
}

function main(t) {
  t.afterEach(() => collect())

  t.test("a Buffer has the size that was asked for, and shows nothing beyond it", async (t) => {
    for (const size of [64 * KiB, 64 * KiB + 1, MiB - 1, 8 * MiB, 8 * MiB + 1]) {
      const buffer = allocate(size).fill(1)
      t.same([Buffer.isBuffer(buffer), buffer.length, buffer.buffer.byteLength], [true, size, size])
    }
  })

  t.test("only large Buffers take a block, of the next power of two", async (t) => {
    const kept = [0, 64 * KiB - 1, 64 * KiB, 64 * KiB + 1, 8 * MiB + 1].map(allocate)
    t.same([addon.trimBlocks(), kept.length], [(64 + 128) * KiB, 5])
  })

  t.test("a block is used again once its Buffer is collected", async (t) => {
    allocate(MiB).fill(7)
    t.equal(await findsMark(MiB - 1, 7, 50), true)
  })

  t.test("but not while a view of it lives", async (t) => {
    const view = allocate(MiB).fill(7).subarray(5, 6)
    t.equal(await findsMark(MiB, 7, 4), false)
    await collect(MiB)
    t.same([view[0], addon.trimBlocks()], [7, MiB])
  })

  t.test("the pool has 128 MiB, and past that Buffers are ordinary ones", async (t) => {
    const kept = Array.from({ length: 18 }, (_, i) => allocate(8 * MiB).fill(i, 0, 1))
    t.same([addon.trimBlocks(), addon.takeBlock(64 * KiB)], [128 * MiB, undefined])
    t.same(
      kept.map(([first]) => first),
      [...kept.keys()],
    )
  })

  t.test("spare blocks of one size make way for another", async (t) => {
    t.equal(Array.from({ length: 16 }, () => addon.takeBlock(8 * MiB)).filter(Boolean).length, 16)
    let block
    while (!(block = addon.takeBlock(MiB))) await collectOnce()
    t.equal(block.length, MiB)
  })

  t.test("spare blocks go back to the system only after a time without need", async (t) => {
    const trims = t.capture(addon, "trimBlocks", addon.trimBlocks)
    const trimsAfter = (calls) => (Array.from({ length: calls }, trimBlocks), trims().length)
    const kept = [allocate(MiB)]
    t.same([trimsAfter(1), trimsAfter(2)], [0, 2])
    kept.pop()
    await collect()
    trims()
    trimBlocks()
    t.match(trims(), [{ returned: 0 }], "and then the pool holds nothing")
  })

  t.test("a discarded block is empty, and comes back once", async (t) => {
    const [whole, sliced] = [allocate(MiB), allocate(MiB)]
    discard(whole)
    discard(whole)
    discard(sliced.subarray(1))
    await collect(MiB)
    t.same([whole.length, sliced.length, addon.trimBlocks()], [0, MiB, MiB])
  })

  t.test(
    "advice to the kernel ends with the Buffer",
    { skip: !fs.existsSync("/sys/kernel/mm/transparent_hugepage") && "needs huge pages" },
    async (t) => {
      const advised = () => fs.readFileSync("/proc/self/smaps", "latin1").split(/ hg\b/).length
      const before = advised()
      const kept = [allocate(16 * MiB)]
      t.equal(advised(), before + 1)
      kept.pop()
      while (advised() > before) await collectOnce()
    },
  )

  for (const ending of ["by itself", "terminated"]) {
    t.test(`workers that end ${ending} give back their blocks, and no other`, async (t) => {
      const ours = allocate(MiB).fill(9)
      const posted = [1, 2].map(async (mark) => {
        const worker = new Worker(__filename, { workerData: { ending, mark }, execArgv: [] })
        const exited = once(worker, "exit")
        const [bytes] = await once(worker, "message")
        if (ending === "terminated") await worker.terminate()
        return exited.then(() => bytes)
      })
      const all = [...(await Promise.all(posted)), ours]
      t.equal(addon.trimBlocks(), MiB)
      t.ok([1, 2, 9].every((mark, i) => Buffer.alloc(MiB, mark).equals(all[i])))
    })
  }
}

if (isMainThread) main(require("tap"))
else work(workerData)
