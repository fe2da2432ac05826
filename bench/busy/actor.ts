// A trial's hold on one process: it hears the process's reports, and decides when each job ends.
import { type ChildProcess, spawn } from "node:child_process"
import { EventEmitter, once } from "node:events"
import path from "node:path"
import { createInterface } from "node:readline"
import type { Order, Report, Script } from "./script"

const STEPS: Report["event"][] = ["ready", "got", "job"]

export class Actor {
  /** How long the jobs that are not held take from now on, in milliseconds. */
  jobTime = 0
  jobsDone = 0
  resumes = 0
  stderr = ""
  /** Resolves with whether the process ended without being told to. */
  readonly crashed: Promise<boolean>
  readonly #child: ChildProcess
  readonly #reports: Report[] = []
  readonly #progress = new EventEmitter()
  readonly #held = new Set<string>()
  readonly #onStep: () => void
  #timer?: NodeJS.Timeout

  /** `onStep` is called when the process is ready, gets a message or begins a job. */
  constructor(script: Script, onStep: () => void) {
    this.#onStep = onStep
    // tap puts its loaders into NODE_OPTIONS of whatever environment `spawn` is given.
    const command = ["-u", "NODE_OPTIONS", process.execPath, path.join(__dirname, "program.js")]
    const child = (this.#child = spawn("/usr/bin/env", command, {
      env: { ...process.env, BUSY_SCRIPT: JSON.stringify(script) },
      stdio: ["pipe", "pipe", "pipe", "ipc"],
    }))
    const { stdin, stdout, stderr } = child
    if (!stdin || !stdout || !stderr) throw new Error("no file descriptors are left for a process")
    // A write can only fail when the process has ended, and `crashed` tells of that.
    stdin.on("error", () => {})
    child.on("error", (error) => (this.stderr += `${error.message}\n`))
    stderr.on("data", (text) => (this.stderr += String(text)))
    createInterface(stdout).on("line", (line) => this.#hear(JSON.parse(line) as Report))
    this.crashed = new Promise((resolve) => child.on("close", () => resolve(!child.killed)))
  }

  get endpoints(): string[] {
    return this.told("ready")[0].split(" ")
  }

  /** The details of all such reports so far. */
  told(event: Report["event"]): string[] {
    return this.#reports.filter((report) => report.event === event).map(({ detail }) => detail)
  }

  async until(condition: () => boolean): Promise<void> {
    while (!condition()) await once(this.#progress, "report")
  }

  /** Resolves once it has reported `event` this many times in all. */
  tells(event: Report["event"], times = 1): Promise<void> {
    return this.until(() => this.told(event).length >= times)
  }

  gets(...names: string[]): Promise<void> {
    return this.until(() => names.every((name) => this.told("got").includes(name)))
  }

  /** Resolves when it is inside the job for one of these messages, which lasts until `release`. */
  holds(...names: string[]): Promise<void> {
    for (const name of names) this.#held.add(name)
    return this.until(() => this.told("job").some((name) => names.includes(name)))
  }

  release(): void {
    this.jobsDone++
    this.#child.stdin?.write(".")
  }

  order(order: Order): void {
    this.#child.send(order)
  }

  async kill(): Promise<void> {
    this.#child.kill("SIGKILL")
    await this.crashed
    clearTimeout(this.#timer)
  }

  #hear(report: Report): void {
    this.#reports.push(report)
    this.resumes = report.resumes
    if (STEPS.includes(report.event)) this.#onStep()
    if (report.event === "job" && !this.#held.has(report.detail)) {
      this.#timer = setTimeout(() => this.release(), this.jobTime)
    }
    this.#progress.emit("report")
  }
}
