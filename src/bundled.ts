// A bundler moves our code away from the addon. This file imports nothing, and is the first that
// the addon's loader imports, so that it can say so before anything else fails for that reason.

export const isBundled =
  typeof __filename !== "string" || !/(^|[\\/])dist[\\/]bundled\.js$/.test(__filename)

export function bundledError(): Error {
  const message =
    "zeromq-tls was taken into a bundle, where it cannot find its addon: mark zeromq-tls and " +
    "zeromq as external (esbuild: --external:zeromq-tls --external:zeromq; webpack: externals), " +
    "and install them beside the bundle"
  return Object.assign(new Error(message), { code: "ERR_ZMTLS_ADDON_MISSING" })
}

// A bundle that is an ES module does not even have a folder to look in.
if (typeof __dirname !== "string") throw bundledError()
