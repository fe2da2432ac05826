// Scenarios for a publisher and its subscribers.
import type { Part, SocketPlan } from "./script"
import { numbered, type Scenario, type Trial } from "./trial"

const BURST = 4

interface Layout {
  busy: "publisher" | "subscriber"
  subscriberBinds?: boolean
  options?: SocketPlan["options"]
}

/** The busy one of the two is inside the job for "held". */
async function held(trial: Trial, { busy, subscriberBinds, options }: Layout) {
  const wire = await trial.wire()
  const [toSubscriber, toPublisher] = subscriberBinds ? [wire.endpoint] : [undefined, wire.endpoint]
  const publisherPart: Part = {
    role: "source",
    busy: busy === "publisher",
    sockets: [{ type: "Publisher", connect: toSubscriber }],
  }
  const subscriberPart: Part = {
    role: "sink",
    busy: busy === "subscriber",
    sockets: [{ type: "Subscriber", connect: toPublisher, options }],
  }
  const [publisher, subscriber] = await Promise.all([
    trial.start(publisherPart, ...(subscriberBinds ? [] : [wire])),
    trial.start(subscriberPart, ...(subscriberBinds ? [wire] : [])),
  ])
  await trial.tuneIn(publisher, subscriber)
  const backlog = numbered("backlog", trial.terms.backlog)
  // A busy publisher gets its backlog in the same order, so that it never waits between jobs.
  trial.send(publisher, "held", ...(busy === "publisher" ? backlog : []))
  await { publisher, subscriber }[busy].holds("held")
  return { wire, publisher, subscriber, backlog, publisherPart, subscriberPart }
}

export const cutAtSubscriber: Scenario = async (trial) => {
  const { wire, publisher, subscriber, backlog } = await held(trial, { busy: "subscriber" })
  await trial.sendPast(wire, publisher, backlog)
  wire.cut()
  await trial.finishJobs(trial.terms.longJob, subscriber)
  // Plain zeromq subscribes anew only when the job is over, and misses what is published till then.
  await subscriber.gets(...backlog)
  await trial.tuneIn(publisher, subscriber)
  trial.send(publisher, "later")
  await subscriber.gets("later")
}

const cutAtPublisher =
  (subscriberBinds: boolean): Scenario =>
  async (trial) => {
    const layout: Layout = { busy: "publisher", subscriberBinds }
    const { wire, publisher, subscriber, backlog } = await held(trial, layout)
    wire.cut()
    await trial.reconnected(subscriber, 2)
    await trial.finishJobs(trial.terms.longJob, publisher)
    await trial.countJobs(publisher, subscriber.gets("held"))
    await subscriber.gets(...backlog)
  }

export const cutAtBindingPublisher = cutAtPublisher(false)
export const cutAtConnectingPublisher = cutAtPublisher(true)

export const restartedPublisher: Scenario = async (trial) => {
  const cast = await held(trial, { busy: "subscriber" })
  const { wire, publisher, subscriber, backlog } = cast
  await trial.sendPast(wire, publisher, backlog)
  const successor = await trial.restart(publisher, cast.publisherPart, wire)
  await trial.finishJobs(trial.terms.job, subscriber)
  await subscriber.gets(...backlog)
  await trial.tuneIn(successor, subscriber)
  trial.send(successor, "later")
  await subscriber.gets("later")
}

/** Each job by which the newcomer is served late is a message that it never gets. */
export const lateSubscriber: Scenario = async (trial) => {
  const cast = await held(trial, { busy: "publisher" })
  const { wire, publisher, subscriber, backlog } = cast
  await subscriber.kill()
  const [newcomer] = await Promise.all([trial.start(cast.subscriberPart), wire.dialled()])
  await trial.reconnected(newcomer, 1)
  await trial.finishJobs(trial.terms.job, publisher)
  await trial.countJobs(publisher, newcomer.tells("got"))
  await newcomer.gets(...backlog.slice(-1))
}

/** A burst comes during each job, and the next job must be for the last message of that burst. */
export const conflate: Scenario = async (trial) => {
  const layout: Layout = { busy: "subscriber", options: { conflate: true } }
  const { wire, publisher, subscriber } = await held(trial, layout)
  for (const round of numbered("round", trial.terms.backlog)) {
    const burst = numbered(`${round}, update`, BURST)
    await trial.sendBurst(wire, publisher, burst)
    await trial.finishJobs(trial.terms.job, subscriber)
    await subscriber.holds(...burst)
  }
}
