// A command line can set NODE_OPTIONS for the program that it starts, and so drop `register`. Where
// it is certain that a word is such an assignment, our option is put in. The rest gets a warning.

import { basename } from "node:path"
import { warn } from "../errors"

const SETTING = "NODE_OPTIONS="
const POSIX_SHELL = /^(a|ba|da|k|z)?sh$/
const ASSIGNMENT = /^[A-Za-z_]\w*=/
/** Assignments may follow these, as they may the start of a command. */
const LEADS = /^(env|\/usr\/bin\/env|export|exec|if|then|else|do|\{)$/

/** Separators, blanks, redirections and words, up to the first thing that needs a real parser. */
const TOKEN =
  /([;&|\n])|[ \t]+|\\\n|(>[>&|]?|<(?!<)&?)|((?!#|case\s|\[\[)(?:\$\{\w+\}|\$(?![({'])|[^\s'"\\`$;&|()<>]|\\.|'[^']*'|"(?:\$\{\w+\}|\$(?![({])|[^"\\`$]|\\[^])*")+)/gy

const SETS = /(?<![\w.$-])NODE_OPTIONS\s?=(?:"[^"]*"|'[^']*'|[^;&|\n])*/g
const KEEPS = /[$%]\{?(env:)?NODE_OPTIONS|zeromq-tls\/register|register[\\/]+index\.js/
const CLEARS =
  /(\bunset\s[\w\s-]*?\b|\s-u\s*|\s--unset[=\s])NODE_OPTIONS\b|\benv\s+(-i?|--ignore-environment)\s/
/** It is a Node program, so what it starts is covered like any other child. */
const CROSS_ENV = /\bcross-env(-shell|\.\w+)?(\s+\w+=(?:"[^"]*"|'[^']*'|\S)*)+/g

function coverScript(script: string, option: string): string {
  // The shell joins this to the value that follows, however that is quoted.
  const ours = `${SETTING}'${option.replaceAll("'", "'\\''")} '`
  let atStart = true
  return script.replace(TOKEN, (token, separator?: string, redirection?: string, word?: string) => {
    if (separator) atStart = true
    if (redirection) atStart = false
    if (!word) return token
    atStart &&= ASSIGNMENT.test(word) || LEADS.test(word)
    const drops = atStart && word.startsWith(SETTING) && !word.startsWith(ours)
    return drops ? ours + word.slice(SETTING.length) : word
  })
}

function coverArguments(program: string, words: string[], option: string): string[] {
  if (POSIX_SHELL.test(program)) {
    const flag = words.findIndex((word) => !/^-[abd-z]+$/.test(word))
    if (!/^-[a-z]*c[a-z]*$/.test(words[flag] ?? "")) return words
    const script = flag + (words[flag + 1] === "--" ? 2 : 1)
    return words.map((word, i) => (i === script ? coverScript(word, option) : word))
  }
  let atStart = program === "env"
  return words.map((word) => {
    atStart &&= ASSIGNMENT.test(word)
    const drops = atStart && word.startsWith(SETTING)
    return drops ? `${SETTING}${option} ${word.slice(SETTING.length)}` : word
  })
}

const warnedOf = new Set<string>()

function warnIfDropped(words: string[]): void {
  const line = words.join(" ").replace(CROSS_ENV, "")
  const drops = CLEARS.test(line) || line.match(SETS)?.some((setting) => !KEEPS.test(setting))
  // The rest of a command line may hold secrets.
  const program = /^\s*([\w./\\:-]+)(\s|$)/.exec(words[0])?.[1] ?? "a shell"
  if (!drops || warnedOf.has(program)) return
  warnedOf.add(program)
  warn({
    code: "ERR_ZMTLS_NOT_COVERED",
    message:
      `a command line for ${program} seems to replace or clear NODE_OPTIONS. A Node program that it ` +
      "starts would run without zeromq-tls/register, and its zeromq sockets in plaintext. Keep " +
      'the old value, as in NODE_OPTIONS="$NODE_OPTIONS --more", or start that program with ' +
      "`node --import zeromq-tls/register`",
  })
}

/** `shell` is the option of `spawn`. Gives the command and its arguments, with `option` kept. */
export function coverCommand(
  [command, ...words]: string[],
  shell: unknown,
  option: string,
): string[] {
  let covered = [command, ...words]
  if (!shell) {
    covered = [command, ...coverArguments(basename(command), words, option)]
  } else if (
    typeof shell === "string" ? POSIX_SHELL.test(basename(shell)) : process.platform !== "win32"
  ) {
    // Node joins them in the same way.
    const script = covered.join(" ")
    const changed = coverScript(script, option)
    if (changed !== script) covered = [changed]
  }
  warnIfDropped(covered)
  return covered
}
