import { createRequire } from "node:module"

/** The compiled contents of `native/`. Each layer declares the type of the part it uses. */
export const addon: unknown = createRequire(__filename)("../build/Release/zeromq_tls.node")
