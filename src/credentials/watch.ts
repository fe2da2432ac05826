// Polls the files' metadata instead of asking the system for events. stat() follows symbolic links
// anew each time, so it sees a swap anywhere along the path, also on network and container mounts.

import { statSync } from "node:fs"
import { every } from "../runtime/real-time"

const POLL_INTERVAL = 250
/** Files that keep changing are read all the same after this many polls. */
const MOST_RESTLESS_POLLS = 8
/** A second write may leave the metadata as it was, for up to two seconds on some file systems. */
const POLLS_UNTIL_CERTAIN = 10
/** A failure may pass without the files changing, as when descriptors ran out. */
const POLLS_BETWEEN_RETRIES = 40

export interface WatchListener {
  /** Reads the files, which have `changed` or only might have. Returns whether that went well. */
  reload(changed: boolean): boolean
  /** Called at every poll. */
  tick(): void
}

type Poll = (stampOf: (path: string) => string) => void

const polls = new Set<Poll>()
let stopPolling: (() => void) | undefined

function readStamp(path: string): string {
  try {
    const { dev, ino, size, mtimeNs, ctimeNs } = statSync(path, { bigint: true })
    return [dev, ino, size, mtimeNs, ctimeNs].join()
  } catch {
    return "unreadable"
  }
}

/** Many sockets share a few files, so a round looks at each path once. */
function pollAll(): void {
  const stamps = new Map<string, string>()
  const stampOf = (path: string): string => {
    const stamp = stamps.get(path) ?? readStamp(path)
    stamps.set(path, stamp)
    return stamp
  }
  for (const poll of polls) poll(stampOf)
}

/** Must start before the files are first read, or a change in between would go unnoticed. */
export function watchFiles(paths: readonly string[], listener: WatchListener): { close(): void } {
  let loaded = paths.map(readStamp).join(" ")
  let seen = loaded
  let restless = 0
  let untilRecheck = POLLS_UNTIL_CERTAIN
  const poll: Poll = (stampOf) => {
    const current = paths.map(stampOf).join(" ")
    const atRest = current === seen
    seen = current
    if (current === loaded) {
      if (--untilRecheck === 0 && !listener.reload(false)) untilRecheck = POLLS_BETWEEN_RETRIES
    } else if (atRest || ++restless >= MOST_RESTLESS_POLLS) {
      loaded = current
      restless = 0
      untilRecheck = POLLS_UNTIL_CERTAIN
      listener.reload(true)
    }
    listener.tick()
  }

  polls.add(poll)
  stopPolling ??= every(POLL_INTERVAL, pollAll)
  return {
    close() {
      polls.delete(poll)
      if (polls.size > 0) return
      stopPolling?.()
      stopPolling = undefined
    },
  }
}
