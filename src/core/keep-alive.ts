/** Counts the things that the application waits for. Any one keeps the process alive. */
export class KeepAlive {
  private count = 0

  constructor(private readonly apply: (on: boolean) => void) {}

  hold(): void {
    this.apply(++this.count > 0)
  }

  release(): void {
    this.apply(--this.count > 0)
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
