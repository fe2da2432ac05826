// Scenarios for a load-balancing broker between a client and two workers.
import type { Actor } from "./actor"
import { BEACON, type Part, type SocketPlan } from "./script"
import { numbered, type Scenario, type Trial } from "./trial"

const HELD = ["held 1", "held 2"]
const WORKER_IDS = ["one", "two"]

async function assemble(trial: Trial, busy: "broker" | "workers", more?: SocketPlan["options"]) {
  const [front, back] = [await trial.wire(), await trial.wire()]
  // Without fixed ids and `handover`, plain zeromq would not find a peer again after a cut.
  const router: SocketPlan = { type: "Router", options: { handover: true, ...more } }
  const dealer = (connect: string, routingId: string): SocketPlan[] => [
    { type: "Dealer", connect, options: { routingId } },
  ]
  const brokerPart: Part = { role: "broker", busy: busy === "broker", sockets: [router, router] }
  const workerPart = (id: string): Part => ({
    role: "brokerWorker",
    busy: busy === "workers",
    sockets: dealer(back.endpoint, id),
  })
  const broker = await trial.start(brokerPart, front, back)
  const [client, ...workers] = await Promise.all([
    trial.start({ role: "client", sockets: dealer(front.endpoint, "client") }),
    ...WORKER_IDS.map((id) => trial.start(workerPart(id))),
  ])
  return { front, back, broker, client, workers, brokerPart, workerPart }
}

/** Both workers are inside a job, and a backlog waits in the broker. */
async function heldWorkers(trial: Trial, options?: SocketPlan["options"]) {
  const cast = await assemble(trial, "workers", options)
  const backlog = numbered("backlog", trial.terms.backlog)
  trial.send(cast.client, ...HELD, ...backlog)
  await Promise.all(cast.workers.map((worker) => worker.holds(...HELD)))
  await cast.broker.gets(...backlog)
  return { ...cast, backlog }
}

/** Counts the first worker's jobs until the answer to its held one is at the client. */
const answered = (trial: Trial, [worker]: Actor[], client: Actor): Promise<void> =>
  trial.countJobs(worker, client.gets(worker.told("job")[0]))

export const cutAtWorkers: Scenario = async (trial) => {
  const { back, broker, client, workers, backlog } = await heldWorkers(trial)
  back.cut()
  await trial.reconnected(broker, 1 + 2 * workers.length)
  await trial.finishJobs(trial.terms.longJob, ...workers)
  await answered(trial, workers, client)
  await client.gets(...HELD, ...backlog)
}

export const cutAtBroker: Scenario = async (trial) => {
  const { front, back, broker, client, workers } = await assemble(trial, "broker")
  // The broker takes the workers in turn, so each has been heard once it has had a request.
  for (let round = 1; workers.some((worker) => worker.told("got").length === 0); round++) {
    trial.send(client, `${BEACON} ${round}`)
    await client.gets(`${BEACON} ${round}`)
  }
  trial.send(client, "held")
  await broker.holds("held")
  front.cut()
  back.cut()
  await Promise.all([client, ...workers].map((idle) => trial.reconnected(idle, 2)))
  const later = numbered("later", trial.terms.backlog)
  trial.send(client, ...later)
  await trial.finishJobs(trial.terms.longJob, broker)
  await trial.countJobs(broker, client.gets("held"))
  await client.gets(...later)
}

/** The backlog dies with the broker on both packages. The held jobs' answers must not. */
export const restartedBroker: Scenario = async (trial) => {
  const { front, back, broker, client, workers, brokerPart } = await heldWorkers(trial)
  const successor = await trial.restart(broker, brokerPart, front, back)
  await client.tells("handshake", 2)
  const later = numbered("later", trial.terms.backlog)
  trial.send(client, ...later)
  await Promise.all([successor.gets(...later), trial.reconnected(successor, 1 + workers.length)])
  await trial.finishJobs(trial.terms.job, ...workers)
  await answered(trial, workers, client)
  await client.gets(...HELD, ...later)
}

/** The dead worker's request is lost on both packages. Its successor takes the whole backlog. */
export const restartedWorker: Scenario = async (trial) => {
  const { client, workers, backlog, workerPart } = await heldWorkers(trial)
  // Chance decides who was first to be free, but the same request must be lost in every run.
  const dead = workers.findIndex((worker) => worker.told("job").includes(HELD[0]))
  const successor = await trial.restart(workers[dead], workerPart(WORKER_IDS[dead]))
  successor.jobTime = trial.terms.job
  await client.gets(...backlog)
  workers[1 - dead].release()
  await client.gets(HELD[1])
}

export const heartbeats: Scenario = async (trial) => {
  const { longJob } = trial.terms
  const options = { heartbeatInterval: longJob / 10, heartbeatTimeout: longJob / 2 }
  const { broker, client, workers, backlog } = await heldWorkers(trial, options)
  await trial.finishJobs(longJob, ...workers)
  await answered(trial, workers, client)
  await client.gets(...HELD, ...backlog)
  trial.figures.disconnects = broker.told("disconnect").length
}
