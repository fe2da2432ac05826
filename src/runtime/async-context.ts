// What AsyncLocalStorage holds passes to every timer, promise and handle that is made meanwhile, and
// lives as long as they do. Ours outlast the call that happens to make them, so they get none.

import { AsyncResource } from "node:async_hooks"
import { addon } from "./addon"

export type Scope = <T>(action: () => T) => T

/** Runs later actions in the async context of this call. */
export function presentScope(): Scope {
  const resource = new AsyncResource("zeromq-tls")
  return (action) => resource.runInAsyncScope(action)
}

/** Runs an action in no async context at all. */
export const outside: Scope = (addon as { detached: Scope }).detached(presentScope)
