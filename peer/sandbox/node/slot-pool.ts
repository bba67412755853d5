import { Worker } from 'node:worker_threads'
import { minBy } from '../../../base/collections.js'
import { MIB } from '../../../base/units.js'
import { MAX_INLINE_BYTES } from '../../../protocol/limits.js'
import { CANCEL_GRACE_MS } from '../assignment.js'
import type { FromSandbox, Housekeeping, ToSlot } from '../messages.js'
import { crashed } from '../outcomes.js'
import type { SlotOutcome } from '../sandbox.js'
import { SlotHoldings, TIDY_LIMIT_MS } from '../slot-holdings.js'
import { type BatchClosed, BatchCursor, type FromThread, type SlotRun, type ToThread } from './batch.js'
import { outOfMemory } from './memory.js'

/** Tasks make garbage fast, and most garbage dies young if the young heap has the room. */
const YOUNG_HEAP_BYTES = 96 * MIB
const MAX_BATCH_RUNS = 32
/** A batch that takes longer has met a task that is not tiny after all. */
const BATCH_LIMIT_MS = 50

interface Slot {
  readonly thread: Worker
  readonly cursor: BatchCursor
  readonly holdings: SlotHoldings
  /** A busy slot has one of `attemptId`, `batch` and `isTidying`. */
  attemptId?: number
  batch?: SlotRun[]
  isTidying?: boolean
  /** Until its first attempt a thread may still be starting, so the thread itself reports that attempt's start. */
  hasRun?: boolean
  /** Set once the thread is doomed: the outcome to report when the thread is gone. */
  lastOutcome?: SlotOutcome
  /** Closes the slot's batch, or stops the slot's thread. */
  timer?: NodeJS.Timeout
}

const isBusy = (slot: Slot): boolean =>
  slot.attemptId !== undefined || slot.batch !== undefined || slot.isTidying === true
const isIdle = (slot: Slot): boolean => !isBusy(slot) && !slot.lastOutcome
/** A batch that is cut short runs its finished attempts again, which a `perSlot` value could tell. */
const suitsBatch = ({ assignment: { input, recipes } }: SlotRun): boolean =>
  !recipes?.length && (input?.buffer.byteLength ?? 0) <= MAX_INLINE_BYTES

/**
 * Hands the attempts that a sandbox process receives to threads, each of which runs `serveSlot`.
 * A thread that crashes or has to be stopped is replaced when next needed.
 */
export class SlotPool {
  private hasAnyThreadRun = false
  private readonly slots = new Set<Slot>()
  private queue: SlotRun[] = []

  constructor(
    private readonly size: number,
    private readonly threadFile: string,
    private readonly maxMemoryBytes: number,
    private readonly report: (message: FromSandbox) => void,
  ) {
    this.addSlot()
  }

  get hasQueue(): boolean {
    return this.queue.length > 0
  }

  get isBusy(): boolean {
    return [...this.slots].some(isBusy)
  }

  /** Only queues the attempt. Call `assign` after the last of the attempts that came together. */
  add(run: SlotRun): void {
    this.queue.push(run)
  }

  cancel(id: number): void {
    this.unqueue(id, 'cancelled')
    const slot = [...this.slots].find(({ attemptId, batch }) => attemptId === id || batch?.some((run) => run.id === id))
    // The thread has just closed the batch, and the `batch-closed` that tells the attempt's state is on its way.
    if (slot?.batch) setTimeout(() => this.cancel(id), 1)
    else if (slot) {
      slot.timer ??= setTimeout(() => {
        slot.lastOutcome ??= { kind: 'cancelled' }
        void slot.thread.terminate()
      }, CANCEL_GRACE_MS)
    }
  }

  abandon(id: number): void {
    this.unqueue(id, 'cancelled')
    for (const { attemptId, thread } of this.slots) {
      if (attemptId === id) thread.postMessage({ type: 'abandon', id } satisfies ToSlot)
    }
  }

  recall(id: number): void {
    this.unqueue(id, 'recalled')
  }

  tellAll(message: Housekeeping): void {
    for (const slot of this.slots) {
      slot.thread.postMessage(message)
      if (message.type === 'drop') slot.holdings.drop(message.key)
      else slot.holdings.forgetDriver(message.driver)
    }
  }

  assign(): void {
    for (const slot of this.slots) if (slot.holdings.needsTidying && isIdle(slot)) this.tidy(slot)
    while (this.hasQueue) {
      const { assignment } = this.queue[0] as SlotRun
      const idle = minBy([...this.slots].filter(isIdle), ({ holdings }) => holdings.costOf(assignment))
      const slot = idle ?? (this.slots.size < this.size ? this.addSlot() : undefined)
      if (!slot) return
      const share = Math.min(MAX_BATCH_RUNS, Math.ceil(this.queue.length / this.size))
      const runs = this.queue.slice(0, slot.hasRun && slot.cursor.wasLastTaskTiny ? share : 1)
      if (runs.length > 1 && runs.every(suitsBatch)) this.startBatch(slot, this.queue.splice(0, runs.length))
      else this.start(slot, this.queue.shift() as SlotRun)
    }
  }

  private unqueue(id: number, kind: 'cancelled' | 'recalled'): void {
    for (const slot of this.slots) {
      if (slot.batch?.some((run) => run.id === id)) this.closeBatch(slot)
    }
    const index = this.queue.findIndex((run) => run.id === id)
    if (index < 0) return
    this.queue.splice(index, 1)
    this.report({ type: 'ended', id, outcome: { kind } })
  }

  private tidy(slot: Slot): void {
    slot.holdings.needsTidying = false
    slot.isTidying = true
    slot.thread.postMessage({ type: 'tidy' } satisfies ToThread)
    slot.timer = setTimeout(() => {
      slot.lastOutcome ??= { kind: 'cancelled' }
      void slot.thread.terminate()
    }, TIDY_LIMIT_MS)
  }

  private start(slot: Slot, run: SlotRun): void {
    slot.holdings.note(run.assignment)
    slot.attemptId = run.id
    const input = run.assignment.input?.buffer
    slot.thread.postMessage(run, input instanceof ArrayBuffer ? [input] : [])
    if (slot.hasRun) this.report({ type: 'started', id: run.id })
    slot.hasRun = true
  }

  private startBatch(slot: Slot, runs: SlotRun[]): void {
    for (const { assignment } of runs) slot.holdings.note(assignment)
    slot.batch = runs
    slot.cursor.open()
    slot.thread.postMessage({ type: 'batch', runs })
    slot.timer = setTimeout(() => {
      this.closeBatch(slot)
      this.assign()
    }, BATCH_LIMIT_MS)
  }

  /** The attempts that the thread has finished but not reported are run again, which nobody can tell. */
  private closeBatch(slot: Slot): void {
    const position = slot.batch && slot.cursor.close()
    if (position !== undefined) this.endBatch(slot, slot.batch?.splice(position, 1)[0])
  }

  private batchClosed(slot: Slot, { outcomes, isNextRunning }: BatchClosed): void {
    const finished = slot.batch?.splice(0, outcomes.length) ?? []
    this.endBatch(slot, isNextRunning ? slot.batch?.shift() : undefined)
    for (const [index, { id }] of finished.entries()) {
      this.report({ type: 'started', id })
      this.report({ type: 'ended', id, outcome: outcomes[index] as SlotOutcome })
    }
    this.assign()
  }

  private endBatch(slot: Slot, running: SlotRun | undefined): void {
    this.queue = [...(slot.batch ?? []), ...this.queue]
    this.free(slot)
    slot.attemptId = running?.id
    if (running) this.report({ type: 'started', id: running.id })
  }

  private addSlot(): Slot {
    const cursor = new BatchCursor()
    const youngBytes = Math.min(YOUNG_HEAP_BYTES, this.maxMemoryBytes / this.size / 8)
    const resourceLimits = {
      maxYoungGenerationSizeMb: youngBytes / MIB,
      maxOldGenerationSizeMb: this.maxMemoryBytes / MIB,
    }
    const thread = new Worker(this.threadFile, { env: {}, workerData: cursor.buffer, resourceLimits })
    const slot: Slot = { thread, cursor, holdings: new SlotHoldings() }
    this.slots.add(slot)
    thread.on('message', (message: FromThread) => {
      this.hasAnyThreadRun = true
      if (message.type === 'batch-closed') this.batchClosed(slot, message)
      else if (!slot.lastOutcome) this.passOn(slot, message)
    })
    thread.on('error', (error: NodeJS.ErrnoException) => {
      if (!this.hasAnyThreadRun && error.code !== 'ERR_WORKER_OUT_OF_MEMORY')
        this.report({ type: 'cannot-start', how: error.message })
      slot.lastOutcome ??= crashed(
        error.code === 'ERR_WORKER_OUT_OF_MEMORY' ? outOfMemory(this.maxMemoryBytes) : error.message,
      )
    })
    thread.on('exit', (code) => {
      this.slots.delete(slot)
      this.closeBatch(slot)
      if (slot.batch) this.endBatch(slot, undefined)
      const outcome = slot.lastOutcome ?? crashed(`its thread ended with code ${code}`)
      if (slot.attemptId !== undefined) this.report({ type: 'ended', id: slot.attemptId, outcome })
      this.free(slot)
      this.assign()
    })
    return slot
  }

  private passOn(slot: Slot, message: Exclude<FromThread, BatchClosed>): void {
    if (message.type !== 'tidied') this.report(message)
    if (message.type !== 'ended' && message.type !== 'tidied') return
    this.free(slot)
    this.assign()
  }

  private free(slot: Slot): void {
    clearTimeout(slot.timer)
    slot.timer = undefined
    slot.attemptId = undefined
    slot.batch = undefined
    slot.isTidying = false
  }
}
