// The bounds on one ZeroMQ message: [hop..., "", piece...]. The pieces together are the frame.

export const MAX_HOPS = 31
export const MAX_HOP_SIZE = 255
/** Twice what the largest frame has in pieces of 128 bytes, which a worker may send. */
export const MAX_PIECES = 16 * 1024

export const NO_ENVELOPE: readonly Buffer[] = []
