// Reads the specification and its vectors.
const { readFileSync } = require("node:fs")
const { join } = require("node:path")

const FOLDER = join(__dirname, "../../spec")
const text = readFileSync(join(FOLDER, "zmtls-1.md"), "utf8")

/** The text under the heading that ends in `title`, up to the next heading. */
function section(title) {
  const found = text.split(/^#+ /m).filter((body) => body.split("\n")[0].endsWith(title))
  if (found.length !== 1) throw new Error(`${found.length} sections are called "${title}"`)
  return found[0]
}

/** The cells of the table whose first column is `heading`, row by row. */
function table(body, heading) {
  const cellsOf = (line) => line.split("|").slice(1, -1)
  const found = body
    .split("\n\n")
    .map((block) => block.split("\n").map((line) => cellsOf(line).map((cell) => cell.trim())))
    .find((rows) => rows[0][0] === heading)
  if (found === undefined) throw new Error(`no table begins with "${heading}"`)
  return found.slice(2).filter((row) => row.length > 0)
}

function vectors(name) {
  return JSON.parse(readFileSync(join(FOLDER, "vectors", `${name}.json`), "utf8"))
}

/** Reads the vectors' notation. `Buffer.from` alone would stop at a typing error without a word. */
function bytes(notation) {
  const words = notation.split(" ").filter((word) => word !== "")
  return Buffer.concat(
    words.map((word) => {
      const match = /^((?:[0-9a-f]{2})+)(?:\*(\d+))?$/.exec(word)
      if (match === null) throw new Error(`"${word}" is not hex`)
      return Buffer.from(match[1].repeat(match[2] ?? 1), "hex")
    }),
  )
}

const hex = (notation) => bytes(notation).toString("hex")

module.exports = { FOLDER, bytes, hex, section, table, text, vectors }
