/** The zeromq options that the core and the patterns act on. They may change at any time. */
export interface Behaviour {
  linger: number
  /** `linger` is 0 only because sockets of this type start so, and nobody has asked for a loss. */
  lingerIsUnset: boolean
  sendTimeout: number
  receiveTimeout: number
  sendHighWaterMark: number
  /** What the option reads as. It limits credit only once it has been set. */
  receiveHighWaterMark: number
  immediate: boolean
  conflate: boolean
  probeRouter: boolean
  correlate: boolean
  relaxed: boolean
  mandatory: boolean
  handover: boolean
  noDrop: boolean
  invertMatching: boolean
  manual: boolean
  verbosity: null | "allSubs" | "allSubsUnsubs"
  welcomeMessage?: Buffer
  /** Not zeromq's: what arrives goes on to a REQ or REP, so its topic lies behind the envelope. */
  enveloped: boolean
}

export function initialBehaviour(linger: number): Behaviour {
  return {
    linger,
    lingerIsUnset: false,
    sendTimeout: -1,
    receiveTimeout: -1,
    sendHighWaterMark: 1000,
    receiveHighWaterMark: 1000,
    immediate: false,
    conflate: false,
    probeRouter: false,
    correlate: false,
    relaxed: false,
    mandatory: false,
    handover: false,
    noDrop: false,
    invertMatching: false,
    manual: false,
    verbosity: null,
    welcomeMessage: undefined,
    enveloped: false,
  }
}
