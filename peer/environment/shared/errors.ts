/** Errors with the classes and codes that Node gives them. */

export function coded<T extends Error>(error: T, code: string): T & { code: string } {
  return Object.assign(error, { code })
}

export function wrongType(name: string, expected: string, value: unknown): TypeError {
  const received = value === null || value === undefined ? String(value) : `type ${typeof value}`
  const message = `The "${name}" argument must be ${expected}. Received ${received}`
  return coded(new TypeError(message), 'ERR_INVALID_ARG_TYPE')
}

export function outOfRange(name: string, range: string, value: unknown): RangeError {
  const message = `The value of "${name}" is out of range. It must be ${range}. Received ${value}`
  return coded(new RangeError(message), 'ERR_OUT_OF_RANGE')
}

export function checkInteger(name: string, value: unknown, min = 0, max = Number.MAX_SAFE_INTEGER): number {
  if (typeof value !== 'number') throw wrongType(name, 'of type number', value)
  if (!Number.isInteger(value)) throw outOfRange(name, 'an integer', value)
  if (value < min || value > max) throw outOfRange(name, `>= ${min} && <= ${max}`, value)
  return value
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw wrongType(name, 'of type function', value)
}

export function aborted(signal: { reason: unknown }): Error {
  const error = coded(new Error('The operation was aborted', { cause: signal.reason }), 'ABORT_ERR')
  return Object.assign(error, { name: 'AbortError' })
}
