import type { BlobId } from '../../../protocol/blobs/blob-id.js'
import type { Assignment, AttemptEvents, Content, Sandbox, SlotOutcome } from '../../sandbox.js'
import { SandboxChild } from './child.js'
import type { FromSandbox } from './messages.js'
import { crashed } from './slot-pool.js'

interface Entry {
  readonly id: number
  readonly assignment: Assignment<Content>
  readonly events: AttemptEvents
  /** It was running when the process died, and runs by itself to show whether it was the cause. */
  suspect: boolean
  started: boolean
  cancelled: boolean
  killTimer?: NodeJS.Timeout
}

/** A thread that does not stop in this time is stuck in native code, and only the process can be ended. */
const STOP_LIMIT_MS = 3000

/** Keeps a sandbox process running, and finds out which task is to blame when it dies. */
export class ProcessSandbox implements Sandbox {
  private child: SandboxChild | undefined
  private waiting: Entry[] = []
  private readonly active = new Map<number, Entry>()
  private readonly syncs: (() => void)[] = []
  private lastId = 0
  private isStopped = false

  constructor(
    private readonly bundleFolder: string,
    private readonly slots: number,
  ) {
    this.child = this.startChild()
  }

  run(assignment: Assignment<Content>, events: AttemptEvents): () => void {
    const entry: Entry = { id: ++this.lastId, assignment, events, suspect: false, started: false, cancelled: false }
    this.waiting.push(entry)
    this.launch()
    return () => this.cancel(entry)
  }

  dropBlob(id: BlobId): void {
    this.child?.dropBlob(id)
  }

  forgetDriver(driver: string): void {
    this.child?.send({ type: 'forget-driver', driver })
  }

  sync(done: () => void): void {
    if (!this.child) done()
    else this.syncs.push(done)
    this.child?.send({ type: 'sync' })
  }

  /** Resolves once the process is gone. */
  stop(): Promise<void> {
    this.isStopped = true
    this.child?.kill()
    return this.child?.ended ?? Promise.resolve()
  }

  private startChild(): SandboxChild {
    return new SandboxChild(this.bundleFolder, this.slots, {
      message: (message) => this.receive(message),
      exited: (how) => this.recover(how),
    })
  }

  private launch(): void {
    for (let next = this.waiting[0]; next && !this.isStopped; next = this.waiting[0]) {
      if ([...this.active.values()].some((entry) => entry.suspect || next.suspect)) return
      this.waiting.shift()
      this.active.set(next.id, next)
      this.child ??= this.startChild()
      this.child.run(next.id, next.assignment)
    }
  }

  private cancel(entry: Entry): void {
    if (entry.cancelled) return
    entry.cancelled = true
    if (this.active.has(entry.id)) {
      this.child?.send({ type: 'cancel', id: entry.id })
      if (entry.started) entry.killTimer = setTimeout(() => this.child?.kill(), STOP_LIMIT_MS).unref()
    } else if (this.waiting.includes(entry)) {
      this.waiting = this.waiting.filter((other) => other !== entry)
      this.end(entry, { kind: 'cancelled' })
    }
  }

  private receive(message: FromSandbox): void {
    if (message.type === 'synced') {
      this.syncs.shift()?.()
      return
    }
    const entry = this.active.get(message.id)
    if (!entry) return
    if (message.type === 'console') entry.events.console(message.line)
    else if (message.type === 'ended') {
      this.end(entry, message.outcome)
      this.launch()
    } else {
      entry.started = true
      entry.events.started()
    }
  }

  private end(entry: Entry, outcome: SlotOutcome): void {
    clearTimeout(entry.killTimer)
    this.active.delete(entry.id)
    entry.events.ended(outcome)
  }

  private recover(how: string): void {
    this.child = undefined
    for (const done of this.syncs.splice(0)) done()
    const entries = [...this.active.values()]
    for (const entry of entries.toReversed()) {
      if (entry.cancelled) this.end(entry, { kind: 'cancelled' })
      else if (entries.length === 1) this.end(entry, crashed(how))
      else {
        this.active.delete(entry.id)
        this.waiting.unshift(Object.assign(entry, { suspect: true, started: false }))
      }
    }
    this.launch()
  }
}
