import type { TaskContext } from '../../task/context.js'

/** A cancelled attempt may end by itself in this time, which saves the slot and all that the slot has decoded. */
export const CANCEL_GRACE_MS = 100

/** What an attempt computes from. `Bytes` takes another form at each step of the way from the peer to the slot. */
export interface Assignment<Bytes> {
  /** Tasks of different drivers share no globals. */
  driver: string
  context: TaskContext
  code: Bytes
  broadcasts: [broadcastId: number, value: Bytes][]
  /** The ids of the broadcasts from which the slot makes `perSlot` values, if there are any. */
  recipes?: number[]
  /** The partition's bytes, or the slices that the attempt reads, one after another. With a key, a whole output. */
  input: Bytes | undefined
  /** An encoded `Place`. */
  place: Uint8Array | undefined
  /** Set by the slot when the attempt starts over. */
  restart?: Restart
}

/** All that an attempt takes along when it starts over in a new realm. */
export interface Restart {
  /** Whether each `mapPartitions` gets its items from a buffer. */
  isBuffering: boolean
  /** The console lines that were sent already, as JSON. */
  printed: string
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
