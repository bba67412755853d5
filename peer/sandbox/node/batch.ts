/**
 * Waking a thread costs more than a tiny task, so tiny tasks go to a thread in batches. The pool must still be able
 * to cancel any attempt of a batch, and to tell which attempt crashed: so the pool and the thread share a cursor,
 * and either can close the batch.
 */
import type { ToSlot } from '../messages.js'
import type { SlotOutcome, SlotReport } from '../sandbox.js'

export type SlotRun = Extract<ToSlot, { type: 'run' }>

export type ToThread = ToSlot | { type: 'batch'; runs: SlotRun[] } | { type: 'tidy' }

/** The outcomes of a batch's first attempts. With `isNextRunning`, the next attempt goes on as if it had come alone. */
export type BatchClosed = { type: 'batch-closed'; outcomes: SlotOutcome[]; isNextRunning: boolean }

export type FromThread = SlotReport | BatchClosed | { type: 'tidied' }

const [POSITION, LAST_TASK_US] = [0, 1]
const CLOSED = -1
const MAX_TINY_TASK_US = 1000

export class BatchCursor {
  private readonly cells: Int32Array

  constructor(readonly buffer = new SharedArrayBuffer(8)) {
    this.cells = new Int32Array(buffer)
  }

  get wasLastTaskTiny(): boolean {
    return Atomics.load(this.cells, LAST_TASK_US) < MAX_TINY_TASK_US
  }

  recordTask(durationMs: number): void {
    Atomics.store(this.cells, LAST_TASK_US, Math.min(MAX_TINY_TASK_US, 1000 * durationMs))
  }

  open(): void {
    Atomics.store(this.cells, POSITION, 0)
  }

  /** Returns whether the batch is still open. */
  advanceFrom(position: number): boolean {
    return Atomics.compareExchange(this.cells, POSITION, position, position + 1) === position
  }

  /** Returns the position of the attempt that is running, or nothing if the other side has closed the batch first. */
  close(): number | undefined {
    const position = Atomics.exchange(this.cells, POSITION, CLOSED)
    return position === CLOSED ? undefined : position
  }
}
