// A session that is started anew is no failure, and costs no message. But when that happens again
// and again and nothing gets through, the application has to hear of it.

import { ResetCause } from "../codec/frame"
import type { Warning } from "../errors"
import type { Ending } from "./ending"

const WARN_AT = 3
/** Milliseconds. A session that lasts this long with nothing to carry has done its job. */
const LONG_ENOUGH = 60_000

/** The sessions of one link that have ended in a row, with no message getting through. */
export class Restarts {
  count = 0
  private moved = 0

  /** `moved` counts the link's messages both ways. Returns whether that calls for a warning. */
  add(moved: number, lasted: number, wasInMessage: boolean): boolean {
    if (moved !== this.moved || (!wasInMessage && lasted >= LONG_ENOUGH)) this.count = 0
    this.moved = moved
    return ++this.count === WARN_AT
  }
}

export function keepsRestarting(address: string, ending: Ending, wasInMessage: boolean): Warning {
  const what = wasInMessage
    ? "a message has had to start again"
    : "a session has had to start again"
  return {
    code: "ZMTLS_RESTARTING",
    message:
      `at ${address} ${what} ${WARN_AT} times in a row, with none getting through. ` +
      `The last time, ${causeOf(ending)}`,
  }
}

function causeOf({ cause, error, reset }: Ending): string {
  if (cause) return cause
  if (error) return error.message
  if (reset === ResetCause.unknown) return "the other end did not know the session"
  return "the peer or a hop ended the session: see what they report"
}
