import { EmberswarmError } from '../base/errors.js'

export interface TaskContext {
  /** The index of the partition that the task computes. */
  readonly partition: number
  /** How many attempts at the task started before the current attempt. */
  readonly attempt: number
  /** The id of the peer that runs the attempt. */
  readonly peer: string
}

let current: TaskContext | undefined

/** @internal */
export function setTaskContext(context: TaskContext | undefined): void {
  current = context
}

/**
 * Where the calling task runs.
 * @throws EmberswarmError outside a task.
 */
export function taskContext(): TaskContext {
  if (current) return current
  throw new EmberswarmError(
    'wrong-place',
    'taskContext() works only inside a task, such as a function passed to map().',
  )
}
