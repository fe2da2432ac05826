import js from "@eslint/js"
import { defineConfig } from "eslint/config"
import globals from "globals"
import ts from "typescript-eslint"

const FAKED = "Test runners fake this, or take it away: use src/runtime/real-time.ts, or `soon`."
const TIMERS = ["Timeout", "Interval", "Immediate"].flatMap((kind) => [
  `set${kind}`,
  `clear${kind}`,
])
const ABSENT = ["structuredClone", "TextDecoder", "TextEncoder"]

/** The library runs inside other people's tests, where the globals are not Node's. */
const insideTestRunners = {
  "no-restricted-globals": [
    "error",
    ...[...TIMERS, "queueMicrotask", "performance"].map((name) => ({ name, message: FAKED })),
    ...ABSENT.map((name) => ({ name, message: "jsdom does not have this." })),
  ],
  "no-restricted-imports": [
    "error",
    { patterns: [{ regex: "^(node:)?(timers|perf_hooks)", message: FAKED }] },
  ],
  "no-restricted-properties": [
    "error",
    { object: "process", property: "nextTick", message: FAKED },
    { object: "process", property: "hrtime", message: FAKED },
    { object: "Date", property: "now", message: FAKED },
  ],
  "no-restricted-syntax": [
    "error",
    { selector: "NewExpression[callee.name='Date'][arguments.length=0]", message: FAKED },
    {
      // A frame's `header` is an error only if the codec, in our own realm, has made it one.
      selector:
        "BinaryExpression[operator='instanceof'][left.name!='header']" +
        "[right.name=/^(\\w*Array|\\w*ArrayBuffer|(Type|Range)?Error|Date|Map|Object|Promise|RegExp|Set)$/]",
      message: "This fails for a value of another realm: use `isError` or node:util/types.",
    },
  ],
}

export default defineConfig(
  { ignores: ["dist", "build", ".tap"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ["src/**/*.ts", "bench/**/*.ts"],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { "@typescript-eslint/explicit-module-boundary-types": "error" },
  },
  {
    files: ["src/**/*.ts"],
    ignores: ["src/cli/**", "src/runtime/real-time.ts"],
    rules: insideTestRunners,
  },
  {
    files: ["**/*.{ts,mts,cts}"],
    ignores: ["src/**", "bench/**"],
    extends: [ts.configs.recommended],
  },
)
