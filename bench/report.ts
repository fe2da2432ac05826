// Rewrites the figures of the performance page, and its chart, from the JSON of a run, and keeps
// what they were made from.
import fs from "node:fs"
import path from "node:path"
import * as prettier from "prettier"
import { chart } from "./chart"
import { forPage, pageTables } from "./page"
import type { Results } from "./results"
import { describe } from "./tables"

const USAGE = "Usage: npm run bench:report -- RESULTS.json [PAGE.md [KEPT.json]]"
const PAGE = path.join(__dirname, "../../docs/performance.md")
const KEPT = path.join(__dirname, "../../bench/results.json")
const [BEGIN, END] = [
  "<!-- results: written by npm run bench:report -->",
  "<!-- end of results -->",
]

async function writeFormatted(filepath: string, source: string): Promise<void> {
  const style = await prettier.resolveConfig(filepath)
  fs.writeFileSync(filepath, await prettier.format(source, { ...style, filepath }))
}

async function main([
  file,
  page = PAGE,
  kept = page === PAGE ? KEPT : "",
]: string[]): Promise<void> {
  if (!file || file.startsWith("-")) throw new Error(USAGE)
  const run = JSON.parse(fs.readFileSync(file, "utf8")) as Results | null
  if (!Array.isArray(run?.rows)) throw new Error(`${file} is not from npm run bench -- --out`)
  const results = forPage(run)
  if (results.rows.length === 0) throw new Error(`${file} has no row of the group "page"`)
  const old = fs.readFileSync(page, "utf8")
  const [begin, end] = [old.indexOf(BEGIN), old.indexOf(END)]
  if (begin < 0 || end < begin) throw new Error(`${page} needs the lines ${BEGIN} and ${END}`)

  const image = `${path.parse(page).name}.svg`
  const pieces = [
    old.slice(0, begin) + BEGIN,
    describe(results),
    `![A chart of the first table](${image})`,
    pageTables(results),
    old.slice(end),
  ]
  fs.writeFileSync(path.join(path.dirname(page), image), chart(results))
  await writeFormatted(page, pieces.join("\n\n"))
  // The JSON is committed too, so it has to pass the same check of formatting.
  if (kept) await writeFormatted(kept, JSON.stringify(results))
}

main(process.argv.slice(2)).catch((error: Error) => {
  console.error(`report: ${error.message}`)
  process.exitCode = 2
})
