// zeromq's options for a TCP connection, as the system's. One that the system refuses is passed
// over, as in libzmq: none of them keeps anyone out.

import { type Family, network } from "../network"
import type { OptionValues } from "../options"

/** Before `listen` or `connect`, where a buffer's size still shapes the window. */
export function tuneSocket(id: number, family: Family, values: OptionValues): void {
  if (family === 0) return
  if (family === 6) network.setOption(id, "onlyIPv6", 0)
  if (values.sendBufferSize >= 0) network.setOption(id, "sendBuffer", values.sendBufferSize)
  if (values.receiveBufferSize >= 0)
    network.setOption(id, "receiveBuffer", values.receiveBufferSize)
  markTraffic(id, family, values)
}

export function tuneConnection(id: number, family: Family, values: OptionValues): void {
  if (family === 0) return
  const setIfGiven = (name: string, value: number): unknown =>
    value > 0 && network.setOption(id, name, value)
  network.setOption(id, "noDelay", 1)
  markTraffic(id, family, values)
  setIfGiven("retransmitTimeout", values.tcpMaxRetransmitTimeout)
  if (values.tcpKeepalive < 0) return
  network.setOption(id, "keepAlive", values.tcpKeepalive)
  setIfGiven("keepAliveCount", values.tcpKeepaliveCount)
  setIfGiven("keepAliveIdle", values.tcpKeepaliveIdle)
  setIfGiven("keepAliveInterval", values.tcpKeepaliveInterval)
}

function markTraffic(id: number, family: Family, { typeOfService }: OptionValues): void {
  if (typeOfService === 0) return
  network.setOption(id, "typeOfService", typeOfService)
  if (family === 6) network.setOption(id, "trafficClass", typeOfService)
}
