/** What went wrong, for programs that react to a failure. The message is for people. */
export type ErrorCode =
  | 'bad-argument'
  | 'bad-file'
  | 'bad-message'
  | 'cancelled'
  | 'cannot-travel'
  | 'destroyed'
  | 'empty-dataset'
  | 'item-crashed'
  | 'item-timeout'
  | 'listen-failed'
  | 'refused'
  | 'stopped'
  | 'task-failed'
  | 'too-large'
  | 'unreachable'
  | 'wrong-place'

/** A failure whose message names the cause and the way out. */
export class EmberswarmError extends Error {
  readonly code: ErrorCode

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.code = code
  }

  static {
    EmberswarmError.prototype.name = 'EmberswarmError'
  }
}

/** An error that, when thrown while a message is handled, closes the connection that the message came on. */
export function violation(problem: string): EmberswarmError {
  return new EmberswarmError('bad-message', problem)
}

/** Gives a string whatever was thrown, and never throws. */
export function messageOf(error: unknown): string {
  try {
    return String(error instanceof Error ? error.message : error)
  } catch {
    return 'something that cannot be shown'
  }
}

/** What `action` returns, or undefined if it throws. */
export function tryTo<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}

/** A sentence that says what is wrong with `value`, unless it is a whole number within the bounds. */
export function integerProblem(what: string, value: unknown, min: number, max: number): string | undefined {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return undefined
  const bounds = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`
  const got = typeof value === 'string' ? JSON.stringify(value) : String(value)
  return `${what} must be a whole number ${bounds}, not ${got}.`
}

/** Returns `value` if it is a whole number within the bounds, and otherwise throws. */
export function checkInteger(what: string, value: unknown, min: number, max: number): number {
  const problem = integerProblem(what, value, min, max)
  if (problem === undefined) return value as number
  throw new EmberswarmError('bad-argument', problem)
}
