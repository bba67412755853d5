import type { CancelTimer, Clock } from '../../base/clock.js'
import { firstOf } from '../../base/collections.js'
import { EmberswarmError } from '../../base/errors.js'
import { printableLine } from '../../base/text.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { Assignment } from './assignment.js'
import type { Enclosure, EnclosureEvents } from './enclosure.js'
import type { FromSandbox } from './messages.js'
import { crashed } from './outcomes.js'
import type { AttemptEvents, Content, RunningAttempt, Sandbox, SlotOutcome } from './sandbox.js'

interface Entry {
  readonly id: number
  readonly assignment: Assignment<Content>
  readonly events: AttemptEvents
  /** The attempt was in the enclosure when the enclosure died, and runs alone to show whether it was the cause. */
  suspect: boolean
  started: boolean
  cancelled: boolean
  cancelKill?: CancelTimer
}

/** A slot that does not stop in this time is stuck in native code, and only the whole enclosure can be ended. */
const STOP_LIMIT_MS = 3000
const MAX_FALSE_STARTS = 2

/** Passes the work of Attempts to an enclosure, keeps an enclosure running, and finds the task to blame for a crash. */
export class RestartingSandbox implements Sandbox {
  /** Attempts that have succeeded. */
  finished = 0
  private enclosure: Enclosure | undefined
  private waiting: Entry[] = []
  private readonly active = new Map<number, Entry>()
  private readonly syncs: (() => void)[] = []
  private lastId = 0
  private isStopped = false
  private hasAnyEnclosureSpoken = false
  /** Enclosures that ended before that. */
  private falseStarts = 0

  /** `broke` hears that this machine cannot run tasks at all. No task is blamed for that. */
  constructor(
    private readonly clock: Clock,
    private readonly open: (events: EnclosureEvents) => Enclosure,
    private readonly broke: (error: EmberswarmError) => void,
  ) {
    this.enclosure = this.startEnclosure()
  }

  get running(): number {
    return [...this.active.values()].filter((entry) => entry.started).length
  }

  run(assignment: Assignment<Content>, events: AttemptEvents): RunningAttempt {
    const entry: Entry = { id: ++this.lastId, assignment, events, suspect: false, started: false, cancelled: false }
    this.waiting.push(entry)
    this.launch()
    return { stop: () => this.cancel(entry), abandon: () => this.abandon(entry), recall: () => this.recall(entry) }
  }

  dropBlob(id: BlobId): void {
    this.enclosure?.dropBlob(id)
  }

  forgetDriver(driver: string): void {
    this.enclosure?.send({ type: 'forget-driver', driver })
  }

  sync(done: () => void): void {
    if (!this.enclosure) done()
    else this.syncs.push(done)
    this.enclosure?.send({ type: 'sync' })
  }

  /** Resolves once the enclosure is gone. */
  stop(): Promise<void> {
    this.isStopped = true
    return this.enclosure?.kill() ?? Promise.resolve()
  }

  private startEnclosure(): Enclosure {
    const enclosure = this.open({
      message: (message) => this.receive(message),
      exited: (how) => this.recover(how),
    })
    if (!this.hasAnyEnclosureSpoken) {
      this.syncs.push(() => {})
      enclosure.send({ type: 'sync' })
    }
    return enclosure
  }

  private giveUp(how: string): void {
    if (this.isStopped) return
    void this.stop()
    const message = `This peer cannot run tasks, since its sandbox does not start: ${printableLine(how)}. Look for security software or a limit that stops it, or try another version of the browser or of Node.`
    this.broke(new EmberswarmError('unreachable', message))
  }

  private launch(): void {
    for (let next = this.waiting[0]; next && !this.isStopped; next = this.waiting[0]) {
      // A suspect runs alone, so only the first active entry can be a suspect.
      const first = firstOf(this.active.values())
      if (first && (first.suspect || next.suspect)) return
      this.waiting.shift()
      this.active.set(next.id, next)
      this.enclosure ??= this.startEnclosure()
      this.enclosure.run(next.id, next.assignment)
    }
  }

  private cancel(entry: Entry): void {
    if (entry.cancelled) return
    entry.cancelled = true
    if (this.active.has(entry.id)) {
      this.enclosure?.send({ type: 'cancel', id: entry.id })
      if (entry.started) this.killUnlessEnded(entry)
    } else this.withdraw(entry, 'cancelled')
  }

  private abandon(entry: Entry): void {
    if (this.active.has(entry.id)) this.enclosure?.send({ type: 'abandon', id: entry.id })
    else this.withdraw(entry, 'cancelled')
  }

  private recall(entry: Entry): void {
    if (this.active.has(entry.id)) this.enclosure?.send({ type: 'recall', id: entry.id })
    else if (!entry.suspect) this.withdraw(entry, 'recalled')
  }

  private withdraw(entry: Entry, kind: 'cancelled' | 'recalled'): void {
    if (!this.waiting.includes(entry)) return
    this.waiting = this.waiting.filter((other) => other !== entry)
    this.end(entry, { kind })
  }

  private receive(message: FromSandbox): void {
    this.hasAnyEnclosureSpoken = true
    if (message.type === 'synced' || message.type === 'cannot-start') {
      if (message.type === 'synced') this.syncs.shift()?.()
      else this.giveUp(message.how)
      return
    }
    const entry = this.active.get(message.id)
    if (!entry) return
    if (message.type === 'console') entry.events.console(message.line)
    else if (message.type === 'loading') entry.events.loading(message.isLoading)
    else if (message.type === 'items') entry.events.items(message.span, message.limitMs)
    else if (message.type === 'ended') {
      this.end(entry, message.outcome)
      this.launch()
    } else {
      if (entry.cancelled) this.killUnlessEnded(entry)
      entry.started = true
      entry.events.started()
    }
  }

  private killUnlessEnded(entry: Entry): void {
    entry.cancelKill ??= this.clock.after(STOP_LIMIT_MS, () => void this.enclosure?.kill())
  }

  private end(entry: Entry, outcome: SlotOutcome): void {
    entry.cancelKill?.()
    if (outcome.kind === 'success') this.finished++
    this.active.delete(entry.id)
    entry.events.ended(outcome)
  }

  private recover(how: string): void {
    this.enclosure = undefined
    for (const done of this.syncs.splice(0)) done()
    const isFalseStart = !this.hasAnyEnclosureSpoken && !this.isStopped
    if (isFalseStart && ++this.falseStarts === MAX_FALSE_STARTS) {
      this.giveUp(how)
      return
    }
    if (isFalseStart) this.enclosure = this.startEnclosure()
    const entries = [...this.active.values()]
    for (const entry of entries.toReversed()) {
      if (entry.cancelled) this.end(entry, { kind: 'cancelled' })
      else if (entries.length === 1 && !isFalseStart) this.end(entry, crashed(how))
      else {
        this.active.delete(entry.id)
        this.waiting.unshift(Object.assign(entry, { suspect: true, started: false }))
      }
    }
    this.launch()
  }
}
