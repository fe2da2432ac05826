// Code that is loaded on first use, so that a measured process holds only its own contender's.
// `import()` would not do: it starts the loader of ES modules, and picks other builds of packages.
/* eslint-disable @typescript-eslint/no-require-imports */

interface Libraries {
  "zeromq-tls": typeof import("zeromq-tls")
  "zeromq-tls/codec": typeof import("zeromq-tls/codec")
  "zeromq-tls/session": typeof import("zeromq-tls/session")
  zeromq: typeof import("zeromq")
  msgpackr: typeof import("msgpackr")
}

export function library<Name extends keyof Libraries>(name: Name): Libraries[Name] {
  return require(name) as Libraries[Name]
}

/** A function that a file of work/ exports. */
export function roleIn(file: string, name: string): (...args: unknown[]) => object {
  return (require(file) as Record<string, (...args: unknown[]) => object>)[name]
}
