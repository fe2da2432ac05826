/** Counts the things that the application waits for. Any one keeps the process alive. */
export class KeepAlive {
  private count = 0

  constructor(private readonly apply: (on: boolean) => void) {}

  hold(): void {
    if (++this.count === 1) this.apply(true)
  }

  release(): void {
    if (--this.count === 0) this.apply(false)
  }

  async during<T>(promise: Promise<T>): Promise<T> {
    this.hold()
    try {
      return await promise
    } finally {
      this.release()
    }
  }
}
