// Polls the files' metadata instead of asking the system for events. stat() follows symbolic links
// anew each time, so it sees a swap anywhere along the path, also on network and container mounts.

import { statSync } from "node:fs"
import { resolve } from "node:path"
import { Credentials } from "./credentials"
import { FILE_OPTIONS, type TlsOptions } from "./options"

const POLL_INTERVAL = 250
/** A failure may pass without the files changing, as when descriptors ran out. */
const POLLS_BETWEEN_RETRIES = 40

type Poll = (versionOf: (path: string) => string) => void

const polls = new Set<Poll>()
let timer: NodeJS.Timeout | undefined

function readVersion(path: string): string {
  try {
    const { dev, ino, size, mtimeNs, ctimeNs } = statSync(path, { bigint: true })
    return [dev, ino, size, mtimeNs, ctimeNs].join()
  } catch {
    return "unreadable"
  }
}

/** Many sockets share a few files, so a round looks at each path once. */
function pollAll(): void {
  const versions = new Map<string, string>()
  const versionOf = (path: string): string => {
    const version = versions.get(path) ?? readVersion(path)
    versions.set(path, version)
    return version
  }
  for (const poll of polls) poll(versionOf)
}

/**
 * Calls `onChange` with new credentials once the `*File` paths have changed and come to rest.
 * If they cannot be loaded, or `onChange` throws, it warns and waits for the next change.
 */
export function watchCredentials(
  options: TlsOptions,
  onChange: (next: Credentials) => void,
): { close(): void } {
  // Neither a later chdir() nor a change to the caller's object may redirect the watch.
  const fixed = { ...options }
  const paths: string[] = []
  for (const name of FILE_OPTIONS) {
    const path = options[`${name}File`]
    if (path !== undefined) paths.push((fixed[`${name}File`] = resolve(path)))
  }
  if (paths.length === 0) return { close() {} }

  let loaded = paths.map(readVersion).join(" ")
  let seen = loaded
  let pollsAtRest = 0
  const poll: Poll = (versionOf) => {
    const current = paths.map(versionOf).join(" ")
    pollsAtRest = current === seen ? pollsAtRest + 1 : 0
    seen = current
    if (current === loaded || pollsAtRest % POLLS_BETWEEN_RETRIES !== 1) return
    try {
      onChange(new Credentials(fixed))
      loaded = current
    } catch (error) {
      if (pollsAtRest > 1) return
      const reason = error instanceof Error ? error.message : String(error)
      process.emitWarning(`the TLS files changed, but the old credentials stay in use: ${reason}`, {
        code: "ZMTLS_RELOAD_FAILED",
      })
    }
  }

  polls.add(poll)
  timer ??= setInterval(pollAll, POLL_INTERVAL).unref()
  return {
    close() {
      polls.delete(poll)
      if (polls.size > 0) return
      clearInterval(timer)
      timer = undefined
    },
  }
}
