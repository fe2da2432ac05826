// Scenarios for a pipeline: a source, a worker and a sink.
import type { Part } from "./script"
import { numbered, type Scenario, type Trial } from "./trial"

const SINK: Part = { role: "sink", sockets: [{ type: "Pull" }] }

/** A pipeline whose worker is inside the job for "held", with a backlog behind that. */
async function heldWorker(trial: Trial, workerBinds = false) {
  const [tasks, results] = [await trial.wire(), await trial.wire()]
  const startWorker = () => {
    const [from, to] = workerBinds ? [] : [tasks.endpoint, results.endpoint]
    const sockets: Part["sockets"] = [
      { type: "Pull", connect: from },
      { type: "Push", connect: to },
    ]
    return trial.start({ role: "worker", busy: true, sockets }, ...(from ? [] : [tasks, results]))
  }
  const [source, worker, sink] = await Promise.all([
    workerBinds
      ? trial.start({ role: "source", sockets: [{ type: "Push", connect: tasks.endpoint }] })
      : trial.start({ role: "source", sockets: [{ type: "Push" }] }, tasks),
    startWorker(),
    workerBinds
      ? trial.start({ role: "sink", sockets: [{ type: "Pull", connect: results.endpoint }] })
      : trial.start(SINK, results),
  ])
  trial.send(source, "first")
  await sink.gets("first")
  const backlog = numbered("backlog", trial.terms.backlog)
  await Promise.all([worker.holds("held"), trial.sendPast(tasks, source, ["held", ...backlog])])
  return { tasks, results, source, worker, sink, backlog, startWorker }
}

const cutAtWorker =
  (workerBinds: boolean): Scenario =>
  async (trial) => {
    const { tasks, results, source, worker, sink, backlog } = await heldWorker(trial, workerBinds)
    tasks.cut()
    results.cut()
    await Promise.all([trial.reconnected(source, 2), trial.reconnected(sink, 2)])
    trial.send(source, "later")
    await trial.finishJobs(trial.terms.longJob, worker)
    await trial.countJobs(worker, sink.gets("held"))
    await sink.gets(...backlog, "later")
  }

export const cutAtConnectingWorker = cutAtWorker(false)
export const cutAtBindingWorker = cutAtWorker(true)

export const restartedSink: Scenario = async (trial) => {
  const { results, worker, sink, backlog } = await heldWorker(trial)
  const successor = await trial.restart(sink, SINK, results)
  await trial.reconnected(successor, 1)
  await trial.finishJobs(trial.terms.job, worker)
  await trial.countJobs(worker, successor.gets("held"))
  await successor.gets(...backlog)
}

/** What the dead worker held is lost on both packages. */
export const restartedWorker: Scenario = async (trial) => {
  const { source, worker, sink, startWorker } = await heldWorker(trial)
  await worker.kill()
  const successor = await startWorker()
  successor.jobTime = trial.terms.job
  await source.tells("handshake", 2)
  const later = numbered("later", trial.terms.backlog)
  trial.send(source, ...later)
  await successor.until(() => successor.told("job").length > 1)
  await trial.countJobs(successor, sink.gets(later[0]))
  await sink.gets(...later)
}

/** A sink that is inside the job for "held". */
async function heldSink(trial: Trial) {
  const wire = await trial.wire()
  const sender: Part = { role: "source", sockets: [{ type: "Push", connect: wire.endpoint }] }
  const sink = await trial.start({ ...SINK, busy: true }, wire)
  const source = await trial.start(sender)
  trial.send(source, "held")
  await sink.holds("held")
  return { wire, sender, source, sink }
}

export const cutAtSink: Scenario = async (trial) => {
  const { wire, source, sink } = await heldSink(trial)
  // In ours these are still unread in the kernel, and unacknowledged.
  const backlog = numbered("backlog", trial.terms.backlog)
  await trial.sendPast(wire, source, backlog)
  wire.cut()
  await trial.reconnected(source, 2)
  trial.send(source, "later")
  await trial.finishJobs(trial.terms.longJob, sink)
  await sink.gets(...backlog, "later")
}

export const lateSource: Scenario = async (trial) => {
  const { wire, sender, source, sink } = await heldSink(trial)
  const backlog = numbered("backlog", trial.terms.backlog)
  // One job goes by first, so that the newcomer finds the backlog in the sink's own queue.
  await trial.sendPast(wire, source, ["second", ...backlog])
  sink.release()
  await sink.holds("second")
  const [newcomer] = await Promise.all([trial.start(sender), wire.dialled()])
  trial.send(newcomer, "new")
  await trial.reconnected(newcomer, 1)
  await trial.finishJobs(trial.terms.job, sink)
  await trial.countJobs(sink, sink.gets("new"))
  await sink.gets(...backlog)
}
