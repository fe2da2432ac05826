// The variables that stand in for the `tls` option.

import { ignoredOption, isCodedError, quote, warn } from "../errors"
import type { TlsOptions } from "./options"

const VARIABLES = {
  certFile: "ZEROMQ_TLS_CERT",
  keyFile: "ZEROMQ_TLS_KEY",
  caFile: "ZEROMQ_TLS_CA",
  allowFile: "ZEROMQ_TLS_ALLOW",
} as const

type FromVariable = keyof typeof VARIABLES

const warned = new Set<string>()

/** Variables that look as if they did for other options what ours do. */
export function strayVariables(): string[] {
  return Object.keys(process.env).filter((name) =>
    /^ZEROMQ_TLS_((CERT|KEY|CA)(S|_?FILE|_?PATH|_?CERTS?)|(ALLOW.|ENFORCE|CRL|PFX|PIN|PSK|PASS|SERVER_?NAME|CIPHERS).*)$/.test(
      name,
    ),
  )
}

/** The paths in the variables, if any is set. */
export function optionsFromEnvironment(): TlsOptions | undefined {
  for (const name of strayVariables()) {
    const known = Object.values(VARIABLES).join(", ")
    if (!warned.has(name)) warn(ignoredOption(`${quote(name)} is not read: only ${known} are`))
    warned.add(name)
  }
  const options: TlsOptions = {}
  for (const [option, variable] of Object.entries(VARIABLES)) {
    if (process.env[variable]) options[option as FromVariable] = process.env[variable]
  }
  return Object.keys(options).length > 0 ? options : undefined
}

/** Makes an error about one of these files name the variable, since the code names no option. */
export function blameVariables(error: unknown): unknown {
  if (isCodedError(error)) {
    error.message = error.message.replace(
      /\btls\.(certFile|keyFile|caFile|allowFile) "(?:[^"\\]|\\.)*"/g,
      (text, option: FromVariable) => `${text} (from ${VARIABLES[option]})`,
    )
  }
  return error
}
