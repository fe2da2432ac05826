// The peers that `tls.allow` has stopped admitting. Each may come back with a certificate that
// passes. But once we have refused a handshake on its path, waiting for it would only hold up others.

import type { Link } from "./link"
import type { Route } from "./route"

interface Path {
  readonly route: Route
  readonly envelope: readonly Buffer[]
}

const hopsOf = ({ envelope }: Path): string => envelope.map((hop) => hop.toString("hex")).join()

export class Expulsions {
  private readonly links = new WeakMap<Route, Map<string, Link>>()
  private readonly paths = new Map<Link, Path>()

  add(link: Link, { route, envelope }: Path): void {
    const path = { route, envelope }
    const onRoute = this.links.get(route) ?? new Map<string, Link>()
    this.links.set(route, onRoute.set(hopsOf(path), link))
    this.paths.set(link, path)
  }

  delete(link: Link): void {
    const path = this.paths.get(link)
    this.paths.delete(link)
    if (path && this.at(path) === link) this.links.get(path.route)?.delete(hopsOf(path))
  }

  at(path: Path): Link | undefined {
    return this.links.get(path.route)?.get(hopsOf(path))
  }
}
