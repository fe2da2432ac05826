// The errors that `zeromq` has too, with its `code` and `errno`.

import { type ErrnoError, errnoError } from "../errors"

export function notNow(): ErrnoError {
  return errnoError("EAGAIN", "Operation was not possible or timed out")
}

export function outOfTurn(): ErrnoError {
  return errnoError("EFSM", "Operation cannot be accomplished in current state")
}

export function isClosed(): ErrnoError {
  return errnoError("EBADF", "Socket is closed")
}

export function unsupported(): ErrnoError {
  return errnoError("ENOTSUP", "Operation not supported")
}

export function hostUnreachable(): ErrnoError {
  return errnoError("EHOSTUNREACH", "Host unreachable")
}
