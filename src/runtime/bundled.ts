/** Whether a bundler has taken our code away from the package's other files. */
export const isBundled =
  typeof __filename !== "string" || !/(^|[\\/])dist[\\/]runtime[\\/]bundled\.js$/.test(__filename)
