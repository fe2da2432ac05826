// `zeromq-tls/register`: from here on, zeromq is ours in this thread and in all that it starts. It
// loads no sockets itself, so a process that never asks for zeromq pays little.

import { bundleError } from "../runtime/bundle-error"
import { isBundled } from "../runtime/bundled"
import { handDown } from "./inheritance"
import { hookLoaders } from "./loaders"
import { refuseLoaded } from "./redirect"

/** Shared by all copies of this package, of which the first to be registered serves everyone. */
const REGISTERED = Symbol.for("zeromq-tls.registered")

if (!(REGISTERED in process)) {
  // The hooks and the children are given our files by their paths.
  if (isBundled) throw bundleError()
  refuseLoaded(Object.keys(require.cache))
  hookLoaders()
  handDown()
  Object.defineProperty(process, REGISTERED, { value: true })
}
