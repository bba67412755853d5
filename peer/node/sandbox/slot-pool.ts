import { Worker } from 'node:worker_threads'
import type { SlotOutcome } from '../../sandbox.js'
import type { FromSlot, ToSlot } from './messages.js'

type Run = Extract<ToSlot, { type: 'run' }>

interface Slot {
  readonly thread: Worker
  attemptId: number | undefined
  /** Set once the thread is doomed: what to report when it is gone. */
  lastOutcome: SlotOutcome | undefined
  killTimer: NodeJS.Timeout | undefined
}

/** A cancelled attempt may end by itself in this time, which saves its thread and what that has decoded. */
const CANCEL_GRACE_MS = 100

/** The threads of a sandbox process. One that crashes or has to be stopped is replaced when next needed. */
export class SlotPool {
  private readonly slots = new Set<Slot>()
  private queue: Run[] = []

  constructor(
    private readonly size: number,
    private readonly threadFile: string,
    private readonly report: (message: FromSlot) => void,
  ) {
    this.addSlot()
  }

  run(run: Run): void {
    this.queue.push(run)
    this.assign()
  }

  cancel(id: number): void {
    const slot = [...this.slots].find((candidate) => candidate.attemptId === id)
    if (slot) {
      slot.killTimer ??= setTimeout(() => {
        slot.lastOutcome ??= { kind: 'cancelled' }
        void slot.thread.terminate()
      }, CANCEL_GRACE_MS)
    } else if (this.queue.some((run) => run.id === id)) {
      this.queue = this.queue.filter((run) => run.id !== id)
      this.report({ type: 'ended', id, outcome: { kind: 'cancelled' } })
    }
  }

  tellAll(message: ToSlot): void {
    for (const slot of this.slots) slot.thread.postMessage(message)
  }

  private assign(): void {
    while (this.queue.length > 0) {
      const idle = [...this.slots].find((slot) => slot.attemptId === undefined && !slot.lastOutcome)
      const slot = idle ?? (this.slots.size < this.size ? this.addSlot() : undefined)
      if (!slot) return
      const run = this.queue.shift() as Run
      slot.attemptId = run.id
      slot.thread.postMessage(run)
    }
  }

  private addSlot(): Slot {
    const thread = new Worker(this.threadFile, { env: {} })
    const slot: Slot = { thread, attemptId: undefined, lastOutcome: undefined, killTimer: undefined }
    this.slots.add(slot)
    thread.on('message', (message: FromSlot) => {
      if (slot.lastOutcome) return
      this.report(message)
      if (message.type === 'ended') this.free(slot)
    })
    thread.on('error', (error: NodeJS.ErrnoException) => {
      slot.lastOutcome ??= crashed(error.code === 'ERR_WORKER_OUT_OF_MEMORY' ? 'it ran out of memory' : error.message)
    })
    thread.on('exit', (code) => {
      this.slots.delete(slot)
      const outcome = slot.lastOutcome ?? crashed(`its thread ended with code ${code}`)
      if (slot.attemptId !== undefined) this.report({ type: 'ended', id: slot.attemptId, outcome })
      this.free(slot)
    })
    return slot
  }

  private free(slot: Slot): void {
    clearTimeout(slot.killTimer)
    slot.killTimer = undefined
    slot.attemptId = undefined
    this.assign()
  }
}

export function crashed(how: string): SlotOutcome {
  const summary = `It crashed its slot: ${how.slice(0, 500)}. Let it hold less at a time, or use more partitions.`
  return { kind: 'failure', failure: { kind: 'crash', summary } }
}
