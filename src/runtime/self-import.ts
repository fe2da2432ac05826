// An override or alias of `zeromq` by this package also applies to this package's own dependency.
// index.ts imports this file early, before a class can try to extend one that is not defined yet.

import * as zeromq from "zeromq"
import { codedError } from "../errors"

// A module has the names of its exports even while it is still loading.
if ("createCertificate" in zeromq) {
  throw codedError(
    "ERR_ZMTLS_SELF_IMPORT",
    'zeromq-tls needs the real zeromq, but its own import of "zeromq" leads to zeromq-tls: an ' +
      "override or alias has replaced that one too. In package.json, write " +
      '"overrides": { "zeromq": { ".": TARBALL, "zeromq": "6.8.0" } }, where TARBALL is the ' +
      "source of zeromq-tls. If package.json also lists zeromq as a dependency, make that TARBALL " +
      "too. Then delete node_modules and package-lock.json and install again. " +
      "If zeromq-tls is also installed under its own name, drop the override and run " +
      "`node --import zeromq-tls/register`",
  )
}
