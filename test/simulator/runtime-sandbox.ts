import { messageOf } from '../../base/errors.js'
import { inflate } from '../../blobs/node/inflate.js'
import { unpack } from '../../blobs/packing.js'
import type { SlotBytes } from '../../peer/runtime/scope.js'
import { type Assignment, mapAssignment } from '../../peer/sandbox/assignment.js'
import { crashed } from '../../peer/sandbox/outcomes.js'
import type { Content, SlotOutcome } from '../../peer/sandbox/sandbox.js'
import { QueueingSandbox } from './sandbox.js'
import { SimulatedThread } from './thread.js'
import type { Process, Timeline } from './timeline.js'

/** What the simulator does to one attempt, beyond what the attempt's own code does. */
export interface Fate {
  /** The least time that a success takes. A failure is reported at once, while its leftovers are still at work. */
  durationMs: number
  /** The slot's thread dies then, unless the attempt is over. */
  crashesAfterMs?: number
  alter?(outcome: SlotOutcome): SlotOutcome
}

export interface RuntimeSandboxOptions {
  timeline: Timeline
  process: Process
  slots: number
  fateOf(assignment: Assignment<Content>): Fate
  /** Gets the rare turns that the sandbox meets. */
  seen?: Set<string>
}

interface Slot {
  readonly thread: SimulatedThread
  /** Set while the thread runs an attempt's code. */
  ended?(outcome: SlotOutcome): void
  isBusy?: boolean
}

const keyOf = (blob: string, { id }: SimulatedThread): string => `${id}/${blob}`

/** As in LoadedBytes, a blob is in shared memory, so that each realm can have an object of its own for it. */
function load({ blob, bytes, inflatedBytes }: Content, thread: SimulatedThread): SlotBytes {
  const plain = inflatedBytes ? unpack(bytes, new Uint8Array(inflatedBytes), inflate) : bytes
  const buffer = new (blob ? SharedArrayBuffer : ArrayBuffer)(plain.length)
  new Uint8Array(buffer).set(plain)
  return { key: blob && keyOf(blob, thread), buffer }
}

/** Runs attempts on the production runtime. As in a SlotPool, a thread serves until it crashes or has to be stopped. */
export class RuntimeSandbox extends QueueingSandbox {
  private readonly pool = new Set<Slot>()

  constructor(private readonly options: RuntimeSandboxOptions) {
    super(options.process, options.slots)
  }

  override dropBlob(id: string): void {
    super.dropBlob(id)
    for (const { thread } of this.pool) thread.post({ type: 'drop', key: keyOf(id, thread), bytes: 0 })
  }

  override forgetDriver(driver: string): void {
    for (const { thread } of this.pool) thread.post({ type: 'forget-driver', driver })
  }

  /** For the end of a run in which no task's code was damaged, since a realm keeps the code that it has compiled. */
  giveBackRealms(): void {
    for (const { thread } of this.pool) thread.giveBackRealms()
  }

  protected begin(assignment: Assignment<Content>, end: (outcome: SlotOutcome) => void): () => void {
    const { process, fateOf, seen } = this.options
    const slot = [...this.pool].find(({ isBusy }) => !isBusy) ?? this.addSlot()
    let loaded: Assignment<SlotBytes>
    try {
      loaded = mapAssignment(assignment, (content) => load(content, slot.thread))
    } catch (error) {
      process.soon(() => end(crashed(messageOf(error))))
      return () => {}
    }
    const { durationMs, crashesAfterMs, alter = (outcome) => outcome } = fateOf(assignment)
    const dueMs = process.now() + durationMs
    let isOver = false
    const finish = (outcome: SlotOutcome): void => {
      if (isOver) return
      isOver = true
      slot.isBusy = false
      end(outcome)
    }
    const terminate = (turn: string, outcome: SlotOutcome): void => {
      if (isOver) return
      if (slot.ended) seen?.add(turn)
      slot.thread.terminate()
      this.pool.delete(slot)
      finish(outcome)
    }
    slot.isBusy = true
    slot.ended = (outcome) => {
      slot.ended = undefined
      process.after(outcome.kind === 'success' ? dueMs - process.now() : 0, () => finish(alter(outcome)))
    }
    slot.thread.post({
      type: 'run',
      id: 0,
      assignment: { ...loaded, place: loaded.place && new Uint8Array(loaded.place) },
    })
    if (crashesAfterMs !== undefined)
      process.after(crashesAfterMs, () => terminate('attempt crashed halfway', crashed('the simulator ended it')))
    // A thread whose code has ended is only waiting out its duration. Keeping that thread saves making a realm.
    return () =>
      slot.ended ? terminate('attempt cut off halfway', { kind: 'cancelled' }) : finish({ kind: 'cancelled' })
  }

  private addSlot(): Slot {
    const { timeline, process } = this.options
    const slot: Slot = {
      thread: new SimulatedThread(timeline, process, (message) => {
        if (message.type === 'ended') slot.ended?.(message.outcome)
      }),
    }
    this.pool.add(slot)
    return slot
  }
}
