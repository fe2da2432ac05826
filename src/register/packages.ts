// Which package a file belongs to. Its package.json decides, since the name of a folder says nothing
// under an npm alias or behind a symbolic link.

import { readFileSync } from "node:fs"
import { basename, dirname, join } from "node:path"

type Ranges = Partial<Record<string, unknown>>

export interface Package {
  readonly root: string
  readonly name: string
  readonly version?: unknown
  readonly gypfile?: unknown
  readonly bin?: Ranges
  readonly dependencies?: Ranges
  readonly optionalDependencies?: Ranges
  readonly peerDependencies?: Ranges
  readonly devDependencies?: Ranges
}

const known = new Map<string, Package | undefined>()

function packageAt(root: string): Package | undefined {
  try {
    const text = readFileSync(join(root, "package.json"), "utf8").trimStart()
    const manifest = JSON.parse(text) as Partial<Package>
    // One without a name only sets the `type` of a folder inside a package.
    return typeof manifest.name === "string"
      ? { ...manifest, name: manifest.name, root }
      : undefined
  } catch {
    return undefined
  }
}

function packageAround(folder: string): Package | undefined {
  if (basename(folder) === "node_modules") return undefined
  if (!known.has(folder)) {
    const above = dirname(folder)
    known.set(folder, packageAt(folder) ?? (above === folder ? undefined : packageAround(above)))
  }
  return known.get(folder)
}

export function packageOf(file: string | undefined): Package | undefined {
  return file === undefined ? undefined : packageAround(dirname(file))
}

/** Whether the package asks for a zeromq below 6, whichever one was then installed for it. */
export function asksForOldZeromq(user: Package | undefined): boolean {
  const range =
    user?.optionalDependencies?.zeromq ??
    user?.dependencies?.zeromq ??
    user?.peerDependencies?.zeromq ??
    user?.devDependencies?.zeromq
  return typeof range === "string" && range.split("||").every(endsBelowSix)
}

function endsBelowSix(range: string): boolean {
  const last = range.split(" - ").at(-1) ?? ""
  return /^[\s~^=v]*[0-5](\.|\s|$)|<=?\s*[0-5](\.|\s|$)|<\s*6(\.0){0,2}(-0)?(\s|$)/.test(last)
}
