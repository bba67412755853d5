import type { Assignment } from '../assignment.js'
import type { Abandon, Load, ToSandbox } from '../messages.js'
import type { SlotReport } from '../sandbox.js'

/** The first message to the frame. The port for all later messages comes with it. */
export interface FrameStart {
  slots: number
}

export type ToFrame = Exclude<ToSandbox, Load> | (Load & { bytes: Uint8Array<ArrayBuffer> }) | { type: 'ping' }

/** `buffer` is left out if the worker has already been given the bytes under `key`. */
export interface WorkerBytes {
  key: string | undefined
  buffer: ArrayBuffer | undefined
}

export type ToWorker =
  | { type: 'run'; id: number; assignment: Assignment<WorkerBytes> }
  | { type: 'drop'; key: string }
  | { type: 'tidy'; which: 'all' | 'dropped' }
  | Abandon

/** With `start-over`, the worker hands back the bytes that it alone has, and must be replaced. */
export type FromWorker =
  SlotReport | { type: 'tidied' } | { type: 'start-over'; id: number; assignment: Assignment<WorkerBytes> }
