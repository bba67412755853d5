import { MAX_BUFFERED_BYTES } from '../../protocol/limits.js'

/** Far enough below what a socket may buffer to leave room for blocks and all else. */
const MAX_OPEN_BYTES = MAX_BUFFERED_BYTES / 4

/**
 * Bounds the messages of the tasks that a driver has open at the coordinator, over all its stages. So the driver
 * cannot overflow its own socket, however slow that is. Other tasks wait here, first come first served.
 */
export class Outbox {
  /** Each function sends its task, and returns about how many bytes that took. */
  private readonly waiting = new Map<object, () => number>()
  private readonly sentBytes = new Map<object, number>()
  private openBytes = 0

  add(task: object, send: () => number): void {
    this.waiting.set(task, send)
    this.sendWaiting()
  }

  /** The tasks are settled or withdrawn. */
  remove(tasks: Iterable<object>): void {
    for (const task of tasks) {
      this.openBytes -= this.sentBytes.get(task) ?? 0
      this.sentBytes.delete(task)
      this.waiting.delete(task)
    }
    this.sendWaiting()
  }

  /** For a new connection, on which every task is added again. */
  clear(): void {
    this.waiting.clear()
    this.sentBytes.clear()
    this.openBytes = 0
  }

  private sendWaiting(): void {
    for (const [task, send] of this.waiting) {
      if (this.openBytes >= MAX_OPEN_BYTES) return
      this.waiting.delete(task)
      const bytes = send()
      this.sentBytes.set(task, bytes)
      this.openBytes += bytes
    }
  }
}
