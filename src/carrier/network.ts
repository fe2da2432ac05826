// The addon's sockets, which have numbers. A negative result is one of libuv's error codes.

import { constants } from "node:os"
import { getSystemErrorMap } from "node:util"
import { addon } from "../runtime/addon"
import { outside } from "../runtime/async-context"
import { codedError, type ErrnoError } from "../errors"
import type { Remote } from "../link/route"

export const enum Ready {
  read = 1,
  write = 2,
  /** The socket is no longer watched. What it had received can still be read. */
  broken = 4,
}

/** 0 is for `ipc://`. */
export type Family = 0 | 4 | 6

interface Network {
  open(family: Family): number
  accept(listener: number): number
  /** For watching a descriptor that belongs to someone else. */
  mirror(descriptor: number): number
  close(id: number): void
  setOption(id: number, name: string, value: number): number
  listen(id: number, host: Uint8Array, port: number, backlog: number): number
  /** Gives 1 if the outcome will be in `takeError` once the socket is writable. */
  connect(id: number, host: Uint8Array, port: number): number
  takeError(id: number): number
  /** Whether it has connected to itself. Closing it then leaves the port free at once. */
  resetIfLooped(id: number): boolean
  nameOf(id: number, remote: boolean): Remote | undefined
  watch(id: number, events: number): number
  receive(id: number, into: Uint8Array, start: number, end: number): number
  /** What the kernel does not take waits in the addon. Both give the memory that this takes. */
  send(id: number, first: Uint8Array, start: number, end: number, second?: Uint8Array): number
  flush(id: number): number
  discard(id: number): void
  /** While the event loop is blocked, the stand-in reads ahead, and says this at least every `beat`. */
  attend(id: number, signOfLife: Uint8Array, beat: number): void
  /** What it then says after a break: by calling again, or without a card to a listener's callers. */
  onBreak(id: number, greeting: Uint8Array, card: Uint8Array): void
  /** Gives an id without a socket. Until that is closed, the stand-in acts as after a break of this one. */
  keepCalling(id: number): number
  /** Signals what is ready now, without the event loop. Returns whether anything was. */
  look(timeout: number): boolean
  away(): number
  hold(on: boolean): void
  readonly wouldBlock: number
}

export interface Watcher {
  handleReady(events: number): void
}

export const NO_SOCKET = -1

const watchers: (Watcher | undefined)[] = []

let isSignalling = false
let afterAbsence: ((length: number) => void) | undefined

function signal(id: number, events: number, absence: number): void {
  isSignalling = true
  try {
    watchers[id]?.handleReady(events)
  } finally {
    isSignalling = false
  }
  if (absence > 0) afterAbsence?.(absence)
}

export const network = outside(() =>
  (addon as { openNetwork(to: typeof signal): Network }).openNetwork(signal),
)

/** `listener` is called after the first input that follows some milliseconds of other work. */
export function onAbsence(listener: (length: number) => void): void {
  afterAbsence = listener
}

/** A `psk` function runs inside a frame. If it calls a socket, no other read may begin. */
export function mayLook(): boolean {
  return !isSignalling
}

export const WOULD_BLOCK = network.wouldBlock

/** Watching does not keep the process alive. */
export function watch(id: number, events: number, watcher: Watcher): void {
  watchers[id] = watcher
  network.watch(id, events)
}

export function closeSocket(id: number): void {
  watchers[id] = undefined
  network.close(id)
}

/** A negative result as the error that zeromq would give. */
export function systemError(result: number): ErrnoError {
  const [code, text] = getSystemErrorMap().get(result) ?? ["EIO", `system error ${-result}`]
  const errno: unknown = Reflect.get(constants.errno, code)
  return Object.assign(codedError(code, text[0].toUpperCase() + text.slice(1)), {
    errno: typeof errno === "number" ? errno : -result,
  })
}

let holds = 0

/** One reason to keep the process alive. */
export class Hold {
  private on = false

  set(on: boolean): void {
    if (on === this.on) return
    this.on = on
    if (on ? holds++ === 0 : --holds === 0) network.hold(on)
  }
}
