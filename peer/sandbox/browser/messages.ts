import type { Assignment } from '../assignment.js'
import type { Load, ToSandbox } from '../messages.js'

/** It comes with the port for all else. */
export interface FrameStart {
  slots: number
}

export type ToFrame = Exclude<ToSandbox, Load> | (Load & { bytes: Uint8Array<ArrayBuffer> }) | { type: 'ping' }

/** Without `buffer`, the worker has been given it before under that key. */
export interface WorkerBytes {
  key: string | undefined
  buffer: ArrayBuffer | undefined
}

export type ToWorker = { type: 'run'; id: number; assignment: Assignment<WorkerBytes> } | { type: 'drop'; key: string }
