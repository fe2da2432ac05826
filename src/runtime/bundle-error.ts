// The addon's loader imports this first, and it imports nothing of Node's, so that it can name the
// cause before anything else fails: a bundle that is an ES module has no `require` and no folder.

export function bundleError(): Error {
  const message =
    "zeromq-tls was taken into a bundle, where it cannot find its addon and its other files: mark " +
    "zeromq-tls and zeromq as external, with their subpaths (esbuild: --external:zeromq-tls " +
    '--external:zeromq; webpack: externalsType: "commonjs", externals: /^zeromq(-tls)?($|\\/)/), ' +
    "and install them beside the bundle"
  return Object.assign(new Error(message), { code: "ERR_ZMTLS_ADDON_MISSING" })
}

if (typeof __dirname !== "string") throw bundleError()
