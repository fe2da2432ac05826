// One scenario on one package: its processes and wires, the steps that scenarios share, and what
// came of it. A scenario never learns which package it has.
import { setTimeout as sleep } from "node:timers/promises"
import { createCertificate, type LinkOptions } from "zeromq-tls"
import { Actor } from "./actor"
import { BEACON, type Package, type Part } from "./script"
import { Wire } from "./wire"

/** Times are in milliseconds. */
export interface Terms {
  job: number
  /** How long a job goes on after a cut, or in the face of heartbeats. */
  longJob: number
  /** How many jobs wait behind the one that is disturbed. */
  backlog: number
  slowLink: { bytes: number; bytesPerSecond: number }
  /** When no process has started, got a message or begun a job for this long, the rest is lost. */
  patience: number
  link?: LinkOptions
}

export interface Outcome {
  /** Names of the messages that reached the end of the topology, with any repeats. */
  delivered: string[]
  /** Further jobs that ended before the first message came through after the disturbance. */
  delay?: number
  seconds?: number
  disconnects?: number
  /** The highest `stats.resumes` of any process. */
  resumes: number
  /** Why the scenario did not reach its end. */
  failure?: string
}

export type Scenario = (trial: Trial) => Promise<void>

/** More than the framing of a short burst, which libzmq then still writes at once. */
const MESSAGE_SIZE = 600
/** Their size is more than the framing of any backlog. */
const FILLERS = Array<string>(4).fill(`${BEACON} filler`)
const BEACON_INTERVAL = 20
const { cert, key } = createCertificate({ names: ["127.0.0.1"] })

export const numbered = (stem: string, count: number): string[] =>
  Array.from({ length: count }, (_, i) => `${stem} ${i + 1}`)

export class Trial {
  readonly terms: Terms
  readonly figures: Pick<Outcome, "delay" | "seconds" | "disconnects"> = {}
  readonly #package: Package
  readonly #actors: Actor[] = []
  readonly #receivers: Actor[] = []
  readonly #wires: Wire[] = []
  readonly #over = new AbortController()
  #beacons = 0
  #stall?: NodeJS.Timeout
  #fail: (reason: string) => void = () => {}

  constructor(name: Package, terms: Terms) {
    this.#package = name
    this.terms = terms
  }

  /** No process or wire outlives this. */
  async play(scenario: Scenario): Promise<Outcome> {
    const { patience } = this.terms
    this.#stall = setTimeout(
      () => this.#fail(`nothing happened for ${patience / 1000} s`),
      patience,
    )
    const failure = await new Promise<string | void>((resolve) => {
      this.#fail = resolve
      scenario(this).then(resolve, (error: Error) => resolve(error.message))
    })
    clearTimeout(this.#stall)
    this.#stall = undefined
    this.#over.abort()
    for (const wire of this.#wires) wire.close()
    await Promise.all(this.#actors.map((actor) => actor.kill()))
    const got = this.#receivers.flatMap((actor) => actor.told("got"))
    return {
      ...this.figures,
      delivered: got.filter((name) => !name.startsWith(BEACON)),
      resumes: Math.max(0, ...this.#actors.map(({ resumes }) => resumes)),
      ...(failure && {
        failure: [failure, ...this.#actors.map((a) => a.stderr)].join("\n").trim(),
      }),
    }
  }

  /** Starts a process, and leads `wires` to the sockets that it binds. */
  async start(part: Part, ...wires: Wire[]): Promise<Actor> {
    this.#over.signal.throwIfAborted()
    const { link } = this.terms
    const script = { ...part, package: this.#package, keys: { cert, key }, link }
    const actor = new Actor(script, () => this.#stall?.refresh())
    this.#actors.push(actor)
    if (part.role === "sink" || part.role === "client") this.#receivers.push(actor)
    void actor.crashed.then((crashed) => crashed && this.#fail(`the ${part.role} ended`))
    await actor.tells("ready")
    wires.forEach((wire, i) => wire.leadTo(actor.endpoints[i]))
    return actor
  }

  /** Kills a process whose bound sockets `wires` lead to, and starts another in its place. */
  async restart(actor: Actor, part: Part, ...wires: Wire[]): Promise<Actor> {
    for (const wire of wires) wire.leadTo(undefined)
    await actor.kill()
    return this.start(part, ...wires)
  }

  async wire(bytesPerSecond?: number): Promise<Wire> {
    this.#over.signal.throwIfAborted()
    const wire = new Wire(bytesPerSecond)
    this.#wires.push(wire)
    await wire.listen()
    return wire
  }

  send(sender: Actor, ...names: string[]): void {
    sender.order({ names, size: MESSAGE_SIZE })
  }

  /** Sends a few messages over a quiet wire, and returns when they are past it. */
  async sendBurst(wire: Wire, sender: Actor, names: string[]): Promise<void> {
    const carried = wire.carries(names.length * MESSAGE_SIZE)
    this.send(sender, ...names)
    await carried
  }

  /** Returns when all of these are past the wire, so that neither a cut nor a death takes one. */
  sendPast(wire: Wire, sender: Actor, names: string[]): Promise<void> {
    return this.sendBurst(wire, sender, [...names, ...FILLERS])
  }

  /** Returns when the subscriber hears the publisher, and nothing is under way between them. */
  async tuneIn(publisher: Actor, subscriber: Actor): Promise<void> {
    const sent: string[] = []
    while (!subscriber.told("got").some((name) => sent.includes(name))) {
      sent.push(`${BEACON} ${++this.#beacons}`)
      this.send(publisher, ...sent.slice(-1))
      await this.pause(BEACON_INTERVAL)
    }
    await subscriber.gets(...sent.slice(-1))
  }

  /**
   * libzmq loses what it writes to a connection whose end it has not seen yet. So on plain zeromq
   * this waits until an idle process has had `count` handshakes in all. Ours gets no such help,
   * and could not shake hands with a process that is inside a job.
   */
  async reconnected(idle: Actor, count: number): Promise<void> {
    if (this.#package === "zeromq") await idle.tells("handshake", count)
  }

  /** Lets the held jobs go on for `time`, and then ends them. Later ones take the usual time. */
  async finishJobs(time: number, ...busy: Actor[]): Promise<void> {
    await this.pause(time)
    for (const actor of busy) {
      actor.jobTime = this.terms.job
      actor.release()
    }
  }

  /** Notes how many more jobs `busy` ends before `arrival`. */
  async countJobs(busy: Actor, arrival: Promise<void>): Promise<void> {
    const before = busy.jobsDone
    await arrival
    this.figures.delay = busy.jobsDone - before
  }

  pause(time: number): Promise<void> {
    return sleep(time, undefined, { signal: this.#over.signal })
  }
}

/** Plays a scenario on both packages at once. */
export async function onBoth(
  scenario: Scenario,
  terms: Terms,
): Promise<{ ours: Outcome; stock: Outcome }> {
  const play = (name: Package): Promise<Outcome> => new Trial(name, terms).play(scenario)
  const [ours, stock] = await Promise.all([play("zeromq-tls"), play("zeromq")])
  return { ours, stock }
}

/** The messages that plain zeromq delivered and we did not. */
export const shortfall = (ours: Outcome, stock: Outcome): string[] =>
  stock.delivered.filter((name) => !ours.delivered.includes(name))
