import type { BlobId } from '../protocol/blobs/blob-id.js'
import type { ConsoleLine, Failure } from '../protocol/messages/fields.js'
import type { TaskContext } from '../protocol/task-context.js'

/** What an attempt computes from, with `Bytes` in whichever form the stage of its journey needs. */
export interface Assignment<Bytes> {
  /** Tasks of different drivers share no globals. */
  driver: string
  context: TaskContext
  code: Bytes
  broadcasts: [broadcastId: number, value: Bytes][]
  input: Bytes | undefined
}

export function mapAssignment<From, To>(assignment: Assignment<From>, convert: (bytes: From) => To): Assignment<To> {
  const { code, broadcasts, input } = assignment
  return {
    ...assignment,
    code: convert(code),
    broadcasts: broadcasts.map(([id, value]) => [id, convert(value)]),
    input: input === undefined ? undefined : convert(input),
  }
}

export interface Content {
  /** Set if the bytes are a blob's. The sandbox then keeps one copy for all attempts, until `dropBlob`. */
  blob: BlobId | undefined
  bytes: Uint8Array
  inflatedBytes: number | undefined
}

export type SlotOutcome =
  { kind: 'success'; result: Uint8Array } | { kind: 'failure'; failure: Failure } | { kind: 'cancelled' }

export interface AttemptEvents {
  started(): void
  console(line: ConsoleLine): void
  /** Called once, and never before `run` has returned. The slot is free by then. */
  ended(outcome: SlotOutcome): void
}

/** Runs tasks away from a peer's network loop. Each platform has its own. */
export interface Sandbox {
  /** Returns a function that stops the attempt, even in an endless loop. */
  run(assignment: Assignment<Content>, events: AttemptEvents): () => void
  dropBlob(id: BlobId): void
  forgetDriver(driver: string): void
  /** Calls back once all that was asked before has taken effect. */
  sync(done: () => void): void
}
