/** The zeromq options that the socket layer acts on itself. They may change at any time. */
export interface Behaviour {
  linger: number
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
}

export function initialBehaviour(linger: number): Behaviour {
  return {
    linger,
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
  }
}
