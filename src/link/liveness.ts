// Whether a peer lives is decided here, and nowhere else. Each session has one state.
//
// A probe asks about frames: did the last ones arrive? It also draws a reset where the session is
// unknown. A ping asks the peer itself, inside TLS, where no hop can answer for it. While it has no
// answer, each ping interval is judged by the best evidence that it brought:
//
//   moving     bytes came, or went and were confirmed: the link is slow
//   confirmed  the peer has all our frames, and still says nothing
//   echo       its end of the connection gives signs of life, as it does while its loop is blocked
//   nothing
//
// Without a session a link is away, and `timeToForget` says for how long.

import type { Settings } from "./settings"

/**
 *   calling  no frame has come yet              joining
 *   joining  the handshake is under way         well
 *   well     plaintext came within an interval  asked
 *   asked    a ping has no answer               well at any plaintext, or by the table
 *   ignored  and the peer has confirmed it      the same
 */
type State = "calling" | "joining" | "well" | "asked" | "ignored"
type Evidence = "moving" | "confirmed" | "echo" | "nothing"

export type Verdict =
  | "wait"
  /** The handshake took longer than `handshakeInterval`. */
  | "fail"
  /** It stalls, and another may still save the link. */
  | "retry"
  | "ping"
  /** The peer keeps its turns. */
  | "trust"
  /** Others get its turns while they answer. */
  | "pass over"
  /** As that. Also the connection is tested, and behind a hop `idleTimeout` runs. */
  | "doubt"
  /** The stream is stuck, as happens when a record's length is damaged. */
  | "restart"

const UNANSWERED: Record<Evidence, Record<"asked" | "ignored", readonly [Verdict, State]>> = {
  moving: { asked: ["trust", "asked"], ignored: ["trust", "asked"] },
  confirmed: { asked: ["doubt", "ignored"], ignored: ["restart", "ignored"] },
  echo: { asked: ["pass over", "asked"], ignored: ["pass over", "asked"] },
  nothing: { asked: ["doubt", "asked"], ignored: ["doubt", "asked"] },
}
const PING = ["ping", "asked"] as const

/** Running totals of what a connection has seen move. */
export interface Motion {
  /** Bytes that came, also inside a frame. */
  readonly bytes: number
  /** Signs of life from its other end, which say that ours arrive. */
  readonly echoes: number
}

export const STILL: Motion = { bytes: 0, echoes: 0 }

/** Less in a ping interval is only the probes that a damaged length swallows. */
export const LEAST_MOTION = 1024

export function hasMoved(before: Motion, now: Motion): boolean {
  return now.bytes - before.bytes >= LEAST_MOTION || now.echoes !== before.echoes
}

export interface Witness {
  /** Behind a hop, only the session's own. */
  readonly motion: Motion
  /** Every frame of ours is confirmed, and no ping waits behind a long message. */
  readonly isConfirmed: boolean
}

type Times = Pick<Settings, "pingInterval" | "resumeTimeout" | "idleTimeout" | "handshakeInterval">

const FIRST_PROBE = 250
/** A resuming handshake that stalls leaves time for others before the link is forgotten. */
const TRIES_PER_TIMEOUT = 6
const LEAST_PATIENCE = 500

export class Liveness {
  /** Probes since the peer last showed progress. */
  probes = 0
  private state: State = "calling"
  private probeAt = Infinity
  private judgeAt = Infinity
  private saidAt = 0
  private heardAt = 0
  private before = STILL
  private hasProgress = false
  private readonly failAt: number
  private readonly patience: number
  private retryAt: number

  /** A client that resumes gives the number of handshakes that have just stalled. */
  constructor(
    private readonly times: Times,
    private readonly witness: Witness,
    now: number,
    stalls?: number,
  ) {
    const { handshakeInterval, resumeTimeout, idleTimeout } = times
    const share = Math.max(LEAST_PATIENCE, Math.min(resumeTimeout, idleTimeout) / TRIES_PER_TIMEOUT)
    this.failAt = handshakeInterval > 0 ? now + handshakeInterval : Infinity
    // It doubles, so that a slow `authorize` gets through in the end.
    this.patience = stalls === undefined ? Infinity : share * 2 ** stalls
    this.retryAt = now + this.patience
  }

  /** A frame has come from the other end. */
  get isAnswered(): boolean {
    return this.state !== "calling"
  }

  get isProbing(): boolean {
    return this.probeAt !== Infinity
  }

  get dueAt(): number {
    if (this.state === "calling") return Math.min(this.probeAt, this.failAt)
    if (this.state === "joining") return Math.min(this.probeAt, this.failAt, this.retryAt)
    return Math.min(this.probeAt, this.judgeAt)
  }

  /** A resuming client has waited so long for any answer that its connection is in doubt. */
  isStranded(now: number): boolean {
    return this.state === "calling" && now >= this.retryAt
  }

  /** The first frame has come. The wait for a busy server does not count against the handshake. */
  answered(now: number): void {
    this.state = "joining"
    this.retryAt = now + this.patience
  }

  /** The peer has seen more of our frames. */
  confirmed(): void {
    this.hasProgress = true
  }

  linked(now: number): void {
    this.heard((this.saidAt = now))
    this.judgeAt = now + this.times.pingInterval
  }

  said(now: number): void {
    this.saidAt = now
  }

  /** Plaintext came in a session that is linked. */
  heard(now: number): void {
    this.heardAt = now
    this.state = "well"
  }

  startProbing(now: number): void {
    this.probes = 0
    this.probeAt = now + this.probeInterval
  }

  stopProbing(): void {
    this.probeAt = Infinity
  }

  /** Whether a probe is to leave now. */
  takeProbe(now: number): boolean {
    if (now < this.probeAt) return false
    this.probes++
    this.probeAt = now + this.probeInterval
    return true
  }

  /** `undefined` if nothing was due. */
  judge(now: number): Verdict | undefined {
    const { state, times } = this
    if (state === "calling" || state === "joining") {
      if (now >= this.failAt) return "fail"
      return state === "joining" && now >= this.retryAt ? "retry" : undefined
    }
    if (now < this.judgeAt) return undefined
    // Also if only we were silent: the peer may be inside a long message, and unable to ask.
    this.judgeAt = Math.min(this.heardAt, this.saidAt) + times.pingInterval
    if (state === "well" && now < this.judgeAt) return "wait"
    const [verdict, next] = state === "well" ? PING : UNANSWERED[this.evidence()][state]
    this.state = next
    this.before = this.witness.motion
    this.hasProgress = false
    this.judgeAt = now + times.pingInterval
    return verdict
  }

  private evidence(): Evidence {
    const { motion, isConfirmed } = this.witness
    if (motion.bytes - this.before.bytes >= LEAST_MOTION) return "moving"
    if (isConfirmed) return "confirmed"
    if (this.hasProgress) return "moving"
    return motion.echoes === this.before.echoes ? "nothing" : "echo"
  }

  /** While a link waits for this session, each probe may renew that wait, so none may come late. */
  private get probeInterval(): number {
    const { pingInterval, resumeTimeout } = this.times
    const renews = this.state === "calling" && this.retryAt !== Infinity
    const longest = renews ? Math.max(FIRST_PROBE, resumeTimeout / 3) : Infinity
    return Math.min(FIRST_PROBE * 2 ** this.probes, pingInterval, longest)
  }
}

/** What is known of a peer that has no session. */
export type Absence =
  /** It is direct, and its connection is up. */
  | "connected"
  /** Its connection broke, or it was refused, or it has to prove itself again. */
  | "cut off"
  /** It was cut off, and has just shown that it is there but too busy for a handshake. */
  | "busy"
  | "behind a hop"

/** `heardAt` is its last sign of life in a session. */
export function timeToForget(absence: Absence, times: Times, now: number, heardAt: number): number {
  const { resumeTimeout, idleTimeout } = times
  switch (absence) {
    case "connected":
      return Infinity
    case "cut off":
      return now + resumeTimeout
    // Nothing proves that sign, so it counts for no longer than silence does.
    case "busy":
      return Math.min(now + resumeTimeout, heardAt + idleTimeout)
    case "behind a hop":
      return heardAt + idleTimeout
  }
}
