import { Worker } from 'node:worker_threads'
import { MIB } from '../../../protocol/limits.js'
import { CANCEL_GRACE_MS, crashed } from '../../sandbox/assignment.js'
import type { ToSlot } from '../../sandbox/messages.js'
import type { SlotOutcome, SlotReport } from '../../sandbox/sandbox.js'
import { outOfMemory } from './memory.js'

/** Tasks make garbage fast, and most of it dies young if it is given the room. */
const YOUNG_HEAP_BYTES = 96 * MIB

type Run = Extract<ToSlot, { type: 'run' }>

interface Slot {
  readonly thread: Worker
  attemptId: number | undefined
  /** Until then the thread may still be starting, and it reports the start of its attempt itself. */
  hasRun: boolean
  /** Set once the thread is doomed: what to report when it is gone. */
  lastOutcome: SlotOutcome | undefined
  killTimer: NodeJS.Timeout | undefined
}

/** The threads of a sandbox process. One that crashes or has to be stopped is replaced when next needed. */
export class SlotPool {
  private readonly slots = new Set<Slot>()
  private readonly queue = new Map<number, Run>()

  constructor(
    private readonly size: number,
    private readonly threadFile: string,
    private readonly maxMemoryBytes: number,
    private readonly report: (message: SlotReport) => void,
  ) {
    this.addSlot()
  }

  get hasQueue(): boolean {
    return this.queue.size > 0
  }

  get isBusy(): boolean {
    return [...this.slots].some((slot) => slot.attemptId !== undefined)
  }

  run(run: Run): void {
    this.queue.set(run.id, run)
    this.assign()
  }

  cancel(id: number): void {
    const slot = [...this.slots].find((candidate) => candidate.attemptId === id)
    if (slot) {
      slot.killTimer ??= setTimeout(() => {
        slot.lastOutcome ??= { kind: 'cancelled' }
        void slot.thread.terminate()
      }, CANCEL_GRACE_MS)
    } else if (this.queue.delete(id)) this.report({ type: 'ended', id, outcome: { kind: 'cancelled' } })
  }

  recall(id: number): void {
    if (this.queue.delete(id)) this.report({ type: 'ended', id, outcome: { kind: 'recalled' } })
  }

  tellAll(message: ToSlot): void {
    for (const slot of this.slots) slot.thread.postMessage(message)
  }

  private assign(): void {
    for (const run of this.queue.values()) {
      const idle = [...this.slots].find((slot) => slot.attemptId === undefined && !slot.lastOutcome)
      const slot = idle ?? (this.slots.size < this.size ? this.addSlot() : undefined)
      if (!slot) return
      this.queue.delete(run.id)
      slot.attemptId = run.id
      const input = run.assignment.input?.buffer
      slot.thread.postMessage(run, input instanceof ArrayBuffer ? [input] : [])
      if (slot.hasRun) this.report({ type: 'started', id: run.id })
      slot.hasRun = true
    }
  }

  private addSlot(): Slot {
    const thread = new Worker(this.threadFile, {
      env: {},
      resourceLimits: {
        maxYoungGenerationSizeMb: Math.min(YOUNG_HEAP_BYTES, this.maxMemoryBytes / this.size / 8) / MIB,
        maxOldGenerationSizeMb: this.maxMemoryBytes / MIB,
      },
    })
    const slot: Slot = { thread, hasRun: false, attemptId: undefined, lastOutcome: undefined, killTimer: undefined }
    this.slots.add(slot)
    thread.on('message', (message: SlotReport) => {
      if (slot.lastOutcome) return
      this.report(message)
      if (message.type === 'ended') this.free(slot)
    })
    thread.on('error', (error: NodeJS.ErrnoException) => {
      slot.lastOutcome ??= crashed(
        error.code === 'ERR_WORKER_OUT_OF_MEMORY' ? outOfMemory(this.maxMemoryBytes) : error.message,
      )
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
