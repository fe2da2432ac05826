// What `tunnel` and `relay` share: their flags for operators, their signals and their status port.
import type { Values } from "./command"
import { hostAndPort } from "./endpoints"
import { log, setLogFormat } from "./log"
import { type Metric, serveStatus, type Status } from "./status"

export const SERVICE_FLAGS = {
  status: { type: "string" },
  "log-format": { type: "string" },
} as const

export const SERVICE_HELP = `As a service:
  --status HOST:PORT        serve /healthz and Prometheus /metrics over HTTP
  --log-format text|json    json writes one object a line (default: text)`

export interface Service {
  /** Binds and connects. */
  open(): Promise<void>
  run(): Promise<void>
  terminate(): void
  metrics(): Metric[]
  reload?(): void
}

const STOP = ["SIGINT", "SIGTERM"] as const
const RELOAD = ["SIGHUP", "SIGUSR1"] as const

/** Takes up the flags, and gives the function that runs a service with them. */
export function prepareService(
  values: Values<typeof SERVICE_FLAGS>,
): (service: Service) => Promise<void> {
  setLogFormat(values["log-format"])
  const place = values.status === undefined ? undefined : hostAndPort("--status", values.status)

  return async (service) => {
    let state: ReturnType<Status["state"]> = "starting"
    const reload = (): void => void (state === "stopping" || service.reload?.())
    // Without a listener, a second signal ends the process at once.
    const forget = (): void => STOP.forEach((signal) => process.off(signal, stop))
    const stop = (): void => {
      forget()
      state = "stopping"
      service.terminate()
    }
    for (const signal of RELOAD) process.on(signal, reload)
    const status = { state: () => state, metrics: () => service.metrics() }
    const closeStatus = place && (await serveStatus(place, status))
    try {
      await service.open()
      for (const signal of STOP) process.on(signal, stop)
      const running = service.run()
      state = "running"
      log("info", "running", "running")
      await running
      log("info", "stopped", "stopped")
    } finally {
      state = "stopping"
      forget()
      closeStatus?.()
    }
  }
}
