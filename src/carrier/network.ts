// The addon's sockets, which have numbers. A negative result is one of libuv's error codes.

import { constants } from "node:os"
import { getSystemErrorMap } from "node:util"
import { addon } from "../addon"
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
  nameOf(id: number, remote: boolean): Remote | undefined
  watch(id: number, events: number): number
  receive(id: number, into: Uint8Array, start: number, end: number): number
  send(id: number, first: Uint8Array, start: number, end: number, second?: Uint8Array): number
  hold(on: boolean): void
  readonly wouldBlock: number
}

export interface Watcher {
  handleReady(events: number): void
}

export const NO_SOCKET = -1

const watchers: (Watcher | undefined)[] = []

export const network = (
  addon as { openNetwork(signal: (id: number, events: number) => void): Network }
).openNetwork((id, events) => watchers[id]?.handleReady(events))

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
