/** Counts since the socket was made. Bytes are those of frames. */
export interface Counts {
  messagesSent: number
  messagesReceived: number
  bytesSent: number
  bytesReceived: number
  /** Sessions that reached a verified peer, and the failures that were reported. */
  handshakes: number
  failures: number
  /** Sessions that ended while their link went on, so that another had to start. */
  restarts: number
  /** Links that went on in a new session, and the messages that they sent again. */
  resumes: number
  resends: number
  /** Messages that the pattern dropped, and messages reported as `lost`. */
  drops: number
  lost: number
  /** Messages and subscriptions that our own rules stopped. */
  denied: number
}

export function zeroCounts(): Counts {
  return {
    messagesSent: 0,
    messagesReceived: 0,
    bytesSent: 0,
    bytesReceived: 0,
    handshakes: 0,
    failures: 0,
    restarts: 0,
    resumes: 0,
    resends: 0,
    drops: 0,
    lost: 0,
    denied: 0,
  }
}
