// The flags that say who may use a tunnel.
import { optionsFromEnvironment } from "../credentials/environment"
import type { TlsOptions } from "../credentials/options"
import { usageError, type Values } from "./command"

export const ACCESS_FLAGS = {
  "allow-cn": { type: "string", multiple: true },
  "allow-dns": { type: "string", multiple: true },
  "allow-uri": { type: "string", multiple: true },
  "allow-file": { type: "string" },
  "enforce-expiry": { type: "boolean" },
} as const

export const ACCESS_HELP = `Who may get in, of the peers that are verified. The first three may be repeated:
  --allow-cn NAME           one with this common name
  --allow-dns NAME          one with this DNS name; the first label may be *
  --allow-uri URI           one with this URI; a final /* stands for all below it
  --allow-file FILE         in their place, rules as JSON, which can also say what a
                            peer may do (default: $ZEROMQ_TLS_ALLOW)
  --enforce-expiry          judge a peer again when its certificate expires`

function rulesOf(values: Values<typeof ACCESS_FLAGS>): TlsOptions {
  const allow = (["cn", "dns", "uri"] as const).flatMap((field) =>
    (values[`allow-${field}`] ?? []).map((value) => ({ [field]: value })),
  )
  const allowFile = values["allow-file"] ?? optionsFromEnvironment()?.allowFile
  if (allow.length === 0) return allowFile === undefined ? {} : { allowFile }
  if (allowFile === undefined) return { allow }
  // Rules add up, so a flag would lift all that the file restricts for that peer.
  const flag = `--allow-${Object.keys(allow[0])[0]}`
  const file = values["allow-file"] ? "--allow-file" : "ZEROMQ_TLS_ALLOW"
  throw usageError(`${flag} and ${file} do not go together: put all rules in the file`)
}

export function accessOptions(values: Values<typeof ACCESS_FLAGS>): TlsOptions {
  return { ...rulesOf(values), ...(values["enforce-expiry"] && { enforceExpiry: true }) }
}
