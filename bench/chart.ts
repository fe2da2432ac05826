// The results as an SVG: a panel of bars for each target row.
import { LABELS } from "./contenders/ends"
import type { MeasuredRow, Metric, Results } from "./results"
import { labelOf, METRICS } from "./units"
import { comparedMetrics, summary } from "./verdicts"

const MARGIN = 20
const COLUMNS = 3
const PANEL = 330
const GAP = 20
const LINE = 21
const BAR = { left: 150, width: 100, height: 13 }
const WIDTH = 2 * MARGIN + COLUMNS * PANEL + (COLUMNS - 1) * GAP

/** Light, then dark. The chart brings its own background, so it reads on any page. */
const COLOURS = {
  paper: ["#ffffff", "#0d1117"],
  ink: ["#1f2328", "#e6edf3"],
  note: ["#59636e", "#9198a1"],
  ours: ["#0969da", "#4493f8"],
  other: ["#b6bec8", "#4d5662"],
}
const DARK = Object.entries(COLOURS)
  .map(([name, [, dark]]) => `.fill-${name}{fill:${dark}}.stroke-${name}{stroke:${dark}}`)
  .join("")

type Colour = keyof typeof COLOURS

interface Panel {
  height: number
  marks: string[]
}

const escape = (words: string): string =>
  words.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`)
const round = (number: number): number => Number(number.toFixed(1))
const paint = (how: "fill" | "stroke", colour: Colour): string =>
  `class="${how}-${colour}" ${how}="${COLOURS[colour][0]}"`

const text = (x: number, y: number, words: string, colour: Colour, more = ""): string =>
  `<text x="${round(x)}" y="${round(y)}" ${paint("fill", colour)} ${more}>${escape(words)}</text>`
const line = (points: number[][], colour: Colour): string =>
  `<polyline points="${points.map((point) => point.map(round).join()).join(" ")}" fill="none" ` +
  `${paint("stroke", colour)} stroke-width="1"/>`
const heading = (title: string, note: string): string[] => [
  text(0, 14, title, "ink", 'font-size="14" font-weight="bold"'),
  text(0, 31, note, "note"),
]

function bars(row: MeasuredRow, metric: Metric): Panel {
  const { format, moreIsBetter } = METRICS[metric]
  const entries = row.contenders.map((name) => ({ name, found: summary(row, name, metric) }))
  const most = Math.max(1e-9, ...entries.map(({ found }) => found?.most ?? 0))
  const x = (value: number): number => BAR.left + (Math.max(0, value) / most) * BAR.width
  const marks = entries.flatMap(({ name, found }, index) => {
    const middle = 50 + index * LINE
    const ours = name === "zeromq-tls"
    const weight = ours ? 'font-weight="bold"' : ""
    const label = (left: number, words: string): string =>
      text(left, middle + 4, words, "ink", weight)
    if (!found) return [label(0, LABELS[name]), label(BAR.left, "failed")]
    const whisker = [found.least, found.most].map((value) => [x(value), middle])
    return [
      label(0, LABELS[name]),
      `<rect x="${BAR.left}" y="${middle - BAR.height / 2}" height="${BAR.height}" ` +
        `width="${round(x(found.median) - BAR.left)}" ${paint("fill", ours ? "ours" : "other")}/>`,
      line(whisker, "ink"),
      label(x(found.most) + 6, format(found.median)),
    ]
  })
  return {
    height: 56 + entries.length * LINE,
    marks: [
      ...heading(labelOf(row, metric), `${moreIsBetter ? "more" : "less"} is better`),
      ...marks,
    ],
  }
}

export function chart({ rows, machine }: Results): string {
  const panels = rows
    .filter((row) => row.group === "targets")
    .flatMap((row) => comparedMetrics(row).map((metric) => bars(row, metric)))
  const body: string[] = []
  let y = MARGIN
  for (let first = 0; first < panels.length; first += COLUMNS) {
    const shelf = panels.slice(first, first + COLUMNS)
    shelf.forEach(({ marks }, column) => {
      body.push(`<g transform="translate(${MARGIN + column * (PANEL + GAP)} ${y})">`)
      body.push(...marks, "</g>")
    })
    y += Math.max(...shelf.map((panel) => panel.height))
  }
  const caption =
    "Bars are medians from zero, and their lines span all runs. Each panel has its own scale. " +
    `${machine.cpu}, ${machine.cores} cores, Node ${machine.versions.Node}.`
  const height = y + 14 + MARGIN
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" ` +
      `viewBox="0 0 ${WIDTH} ${height}" font-family="Helvetica, Arial, sans-serif" font-size="12">`,
    "<title>zeromq-tls beside plain zeromq, CURVE and node:tls</title>",
    `<style>@media (prefers-color-scheme: dark){${DARK}}</style>`,
    `<rect width="${WIDTH}" height="${height}" rx="6" ${paint("fill", "paper")}/>`,
    ...body,
    text(MARGIN, y + 12, caption, "note"),
    "</svg>\n",
  ].join("\n")
}
