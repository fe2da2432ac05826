import type { Context } from "zeromq"
import type { CarrierSetup } from "../carrier/carrier"
import { invalidOption, quote } from "../errors"
import { type CarrierName, checkCarrier } from "../link/settings"

export interface RelayOptions {
  context?: Context
  /** As a socket's `link.carrier`. */
  carrier?: CarrierName
  /** Connections at each end. Default: 262,144. */
  maxConnections?: number
  /** Past this many, an old session is reset for each new one. Default: 262,144. */
  maxSessions?: number
  /** How long a server is waited for before its clients go to another, in ms. Default: 2,000. */
  serverTimeout?: number
}

const MiB = 1024 * 1024

/** For each end, in bytes. */
const BOUNDS = {
  maxUnfinishedSize: 256 * MiB,
  maxUnsentSize: 384 * MiB,
  // A sender that paces by frames alone has 256 under way. If they did not fit, a long message to
  // a slow reader would lose a frame each time that it was sent.
  spareUnsentSize: 288 * MiB,
}

export function checkOptions(
  options: RelayOptions,
): CarrierSetup & { maxSessions: number; serverTimeout: number } {
  const {
    context,
    carrier,
    maxSessions = 262_144,
    maxConnections = Math.max(262_144, maxSessions),
    serverTimeout = 2000,
    ...others
  } = options
  const [unknown] = Object.keys(others)
  if (unknown !== undefined) {
    const known = "context, carrier, maxConnections, maxSessions and serverTimeout"
    throw invalidOption(`unknown option ${quote(unknown)}: a Relay takes ${known}`)
  }
  const numbers = { maxSessions, maxConnections, serverTimeout }
  for (const [name, value] of Object.entries(numbers)) {
    if (Number.isInteger(value) && value >= 1) continue
    throw invalidOption(`${name} must be a whole number from 1, got ${value}`)
  }
  return {
    ...numbers,
    context,
    carrier: checkCarrier("carrier", carrier),
    chosenLimits: options.maxConnections === undefined ? [] : ["maxConnections"],
    ...BOUNDS,
  }
}
