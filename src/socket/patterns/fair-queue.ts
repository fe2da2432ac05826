import type { Link } from "../../link/link"
import { Queue } from "../../link/queue"
import { notNow } from "../errors"
import type { Port } from "./pattern"

/** Takes one message from each link in turn, so that no peer can crowd out the others. */
export class FairQueue {
  /** The link of the last message taken. */
  source?: Link
  private readonly ready = new Queue<Link>()
  private held?: Buffer[]

  /** Messages that `accepts` turns down are dropped. */
  constructor(
    private readonly port: Port,
    private readonly accepts?: (parts: Buffer[], link: Link) => boolean,
  ) {}

  arrived(link: Link): void {
    if (this.port.behaviour.conflate) {
      while (link.inbox.length > 1) {
        link.take()
        this.port.dropped()
      }
    }
    if (link.inLine) return
    link.inLine = true
    this.ready.push(link)
  }

  readable(): boolean {
    if (this.accepts === undefined) return this.ready.length > 0
    while (this.held === undefined && this.ready.length > 0) {
      const link = this.ready.at(0)
      const parts = this.shift()
      if (this.accepts(parts, link)) this.held = parts
      else this.port.dropped()
    }
    return this.held !== undefined
  }

  receive(): Buffer[] {
    if (!this.readable()) throw notNow()
    const parts = this.held ?? this.shift()
    this.held = undefined
    return parts
  }

  clear(): void {
    this.held = undefined
    while (this.ready.length > 0) {
      this.shift()
      this.port.dropped()
    }
  }

  private shift(): Buffer[] {
    const { ready } = this
    const link = (this.source = ready.at(0))
    const parts = link.take()
    if (link.inbox.length === 0) ready.shift().inLine = false
    else if (ready.length > 1) ready.push(ready.shift())
    return parts
  }
}
