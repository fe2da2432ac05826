// Idle sockets let the process end. These hooks see to what they still owe their peers by then.

import type { Cancel } from "../core/environment"
import { nextTurn } from "../runtime/real-time"

interface Open {
  /** The event loop is empty. The socket may keep it alive to deliver what was sent. */
  handleIdle(): void
  /** Must say its goodbyes at once. Returns whether libzmq has any of them to send. */
  handleExit(): boolean
  /** Then it must tell the application of what was lost, at once too. */
  reportNow(): void
}

/** `process.exit` does not wait for ZeroMQ's I/O thread, which needs a moment to write. */
const GOODBYE_TIME = 10

const sockets = new Set<Open>()
const firstSteps = new Set<() => void>()

function handleIdle(): void {
  for (const socket of sockets) socket.handleIdle()
}

function handleExit(): void {
  for (const step of firstSteps) step()
  let spoke = false
  for (const socket of sockets) spoke = socket.handleExit() || spoke
  if (spoke) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, GOODBYE_TIME)
  for (const socket of sockets) socket.reportNow()
}

export function watchExit(socket: Open): void {
  if (sockets.size === 0) process.on("beforeExit", handleIdle).on("exit", handleExit)
  sockets.add(socket)
}

/** If the process exits with a socket open, `step` runs before any socket says its goodbyes. */
export function atExit(step: () => void): Cancel {
  firstSteps.add(step)
  return () => void firstSteps.delete(step)
}

/** Takes effect a turn later, since the socket's last reports are still on their way. */
export function unwatchExit(socket: Open): void {
  nextTurn(() => {
    sockets.delete(socket)
    if (sockets.size === 0) process.off("beforeExit", handleIdle).off("exit", handleExit)
  })
}
