interface Service {
  run(): Promise<void>
  terminate(): void
}

const SIGNALS = ["SIGINT", "SIGTERM"] as const

/** Runs a proxy or relay until the first signal. A second signal ends the process at once. */
export async function serve(service: Service): Promise<void> {
  const forget = (): void => SIGNALS.forEach((signal) => process.off(signal, stop))
  const stop = (): void => {
    forget()
    service.terminate()
  }
  for (const signal of SIGNALS) process.on(signal, stop)
  const running = service.run()
  console.log("running")
  await running.finally(forget)
  console.log("stopped")
}
