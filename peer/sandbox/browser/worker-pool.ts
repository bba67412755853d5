import { minBy } from '../../../base/collections.js'
import { messageOf } from '../../../base/errors.js'
import { type Assignment, CANCEL_GRACE_MS, mapAssignment } from '../assignment.js'
import type { FromSandbox } from '../messages.js'
import { buffersOf, crashed } from '../outcomes.js'
import type { SlotOutcome } from '../sandbox.js'
import { SlotHoldings, TIDY_LIMIT_MS } from '../slot-holdings.js'
import type { FromWorker, ToWorker, WorkerBytes } from './messages.js'

interface Slot {
  readonly worker: Worker
  /** A worker has only one realm, so it serves one driver. */
  readonly driver: string
  /** The shared bytes that the worker has, by key. The frame holds them anyway. */
  readonly loaded: Map<string, ArrayBuffer | undefined>
  readonly holdings: SlotHoldings
  attemptId: number | undefined
  /** Set while the worker disposes of values. */
  tidyTimer?: ReturnType<typeof setTimeout>
  isForgotten: boolean
}

const isIdle = (slot: Slot): boolean => slot.attemptId === undefined && slot.tidyTimer === undefined

/**
 * Hands the attempts that a sandboxed frame receives to workers.
 * A worker that crashes or has to be stopped is replaced when next needed.
 */
export class WorkerPool {
  private hasAnyWorkerRun = false
  /** The longest idle first. */
  private readonly slots = new Set<Slot>()
  private readonly queue = new Map<number, Assignment<WorkerBytes>>()

  constructor(
    private readonly size: number,
    private readonly workerUrl: string,
    private readonly report: (message: FromSandbox, transfer?: Transferable[]) => void,
  ) {}

  run(id: number, assignment: Assignment<WorkerBytes>): void {
    this.queue.set(id, assignment)
    this.assign()
  }

  cancel(id: number): void {
    const findSlot = (): Slot | undefined => [...this.slots].find(({ attemptId }) => attemptId === id)
    const stop = (): void => {
      const slot = findSlot()
      if (slot) this.retire(slot, { kind: 'cancelled' })
    }
    if (findSlot()) setTimeout(stop, CANCEL_GRACE_MS)
    else if (this.queue.delete(id)) this.report({ type: 'ended', id, outcome: { kind: 'cancelled' } })
  }

  abandon(id: number): void {
    if (this.queue.delete(id)) this.report({ type: 'ended', id, outcome: { kind: 'cancelled' } })
    for (const { attemptId, worker } of this.slots) {
      if (attemptId === id) worker.postMessage({ type: 'abandon', id } satisfies ToWorker)
    }
  }

  recall(id: number): void {
    if (this.queue.delete(id)) this.report({ type: 'ended', id, outcome: { kind: 'recalled' } })
  }

  drop(key: string): void {
    for (const slot of this.slots) {
      if (slot.loaded.delete(key)) slot.worker.postMessage({ type: 'drop', key } satisfies ToWorker)
      slot.holdings.drop(key)
      this.tidyIfIdle(slot)
    }
  }

  forgetDriver(driver: string): void {
    for (const slot of this.slots) {
      slot.isForgotten ||= slot.driver === driver
      slot.holdings.forgetDriver(driver)
      this.tidyIfIdle(slot)
    }
  }

  /** A forgotten worker is removed once it has disposed of its values. */
  private tidyIfIdle(slot: Slot): void {
    if (!isIdle(slot)) return
    if (slot.holdings.needsTidying) {
      slot.holdings.needsTidying = false
      slot.worker.postMessage({ type: 'tidy', which: slot.isForgotten ? 'all' : 'dropped' } satisfies ToWorker)
      slot.tidyTimer = setTimeout(() => this.retire(slot, { kind: 'cancelled' }), TIDY_LIMIT_MS)
    } else if (slot.isForgotten) this.remove(slot)
  }

  private free(slot: Slot): void {
    clearTimeout(slot.tidyTimer)
    slot.tidyTimer = undefined
    slot.attemptId = undefined
    if (!this.slots.delete(slot)) return
    this.slots.add(slot)
    this.tidyIfIdle(slot)
    this.assign()
  }

  private assign(): void {
    for (const [id, assignment] of this.queue) {
      const idle = [...this.slots].filter(isIdle)
      if (this.slots.size - idle.length >= this.size) return
      this.queue.delete(id)
      const own = minBy(
        idle.filter(({ driver }) => driver === assignment.driver),
        ({ holdings }) => holdings.costOf(assignment),
      )
      if (!own && idle[0] && this.slots.size >= 2 * this.size) this.remove(idle[0])
      this.start(own ?? this.addSlot(assignment.driver), id, assignment)
    }
  }

  private start(slot: Slot, id: number, assignment: Assignment<WorkerBytes>): void {
    slot.attemptId = id
    slot.holdings.note(assignment)
    const transfer: ArrayBuffer[] = []
    const lean = mapAssignment(assignment, ({ key, buffer }): WorkerBytes => {
      if (key === undefined) transfer.push(buffer as ArrayBuffer)
      else if (slot.loaded.has(key)) return { key, buffer: undefined }
      else slot.loaded.set(key, buffer)
      return { key, buffer }
    })
    try {
      slot.worker.postMessage({ type: 'run', id, assignment: lean } satisfies ToWorker, [...new Set(transfer)])
    } catch (error) {
      this.retire(slot, crashed(`its data would not load (${messageOf(error)})`))
    }
  }

  private addSlot(driver: string): Slot {
    const worker = new Worker(this.workerUrl)
    const slot: Slot = {
      worker,
      driver,
      loaded: new Map(),
      holdings: new SlotHoldings(),
      attemptId: undefined,
      isForgotten: false,
    }
    this.slots.add(slot)
    worker.onmessage = ({ data }: MessageEvent<FromWorker>) => {
      this.hasAnyWorkerRun = true
      if (data.type === 'tidied') this.free(slot)
      if (data.type === 'tidied' || data.id !== slot.attemptId) return
      if (data.type === 'start-over') {
        this.startOver(slot, data.id, data.assignment)
        return
      }
      this.report(data, data.type === 'ended' ? buffersOf(data.outcome) : [])
      if (data.type === 'ended') this.free(slot)
    }
    worker.onerror = (event) => {
      const how = event.message || 'its worker would not start'
      if (!this.hasAnyWorkerRun) this.report({ type: 'cannot-start', how })
      this.retire(slot, crashed(how))
    }
    return slot
  }

  private startOver(slot: Slot, id: number, returned: Assignment<WorkerBytes>): void {
    this.remove(slot)
    const assignment = mapAssignment(returned, ({ key, buffer }) => ({
      key,
      buffer: buffer ?? slot.loaded.get(key as string),
    }))
    this.start(Object.assign(this.addSlot(slot.driver), { isForgotten: slot.isForgotten }), id, assignment)
  }

  private retire(slot: Slot, outcome: SlotOutcome): void {
    const id = slot.attemptId
    this.remove(slot)
    if (id !== undefined) this.report({ type: 'ended', id, outcome })
    this.assign()
  }

  private remove(slot: Slot): void {
    slot.attemptId = undefined
    clearTimeout(slot.tidyTimer)
    slot.worker.terminate()
    this.slots.delete(slot)
  }
}
