import { inspect } from 'node:util'
import { isDeepEqual, isLooselyEqual } from '../shared/deep-equal.js'
import { checkFunction, wrongType } from '../shared/errors.js'
import { addMissing } from '../shared/missing.js'

type Message = string | Error | undefined
type Attempt = { error: unknown } | undefined
interface Details {
  message?: string
  actual?: unknown
  expected?: unknown
  operator?: string
}

class AssertionError extends Error {
  readonly generatedMessage: boolean
  readonly code = 'ERR_ASSERTION'

  constructor({ message, actual, expected, operator }: Details) {
    super(message ?? `${inspect(actual)} ${operator} ${inspect(expected)}`)
    this.generatedMessage = !message || message === 'Failed'
    Object.assign(this, { actual, expected, operator })
  }

  override toString(): string {
    return `${this.name} [${this.code}]: ${this.message}`
  }
}
AssertionError.prototype.name = 'AssertionError'

function failWith(message: Message, details: Details): never {
  if (message instanceof Error) throw message
  throw new AssertionError({ ...details, message: message ?? details.message })
}

function comparing(operator: string, holds: (actual: unknown, expected: unknown) => boolean) {
  return (actual: unknown, expected: unknown, message?: Message): void => {
    if (!holds(actual, expected)) failWith(message, { actual, expected, operator })
  }
}

function fits(error: unknown, expected: unknown): boolean {
  if (expected instanceof RegExp) return expected.test(String(error))
  if (typeof expected === 'function') {
    if (expected.prototype && error instanceof expected) return true
    return expected !== Error && !(expected.prototype instanceof Error) && expected.call({}, error) === true
  }
  if (typeof error !== 'object' || error === null) return false
  return [...Object.keys(expected as object), ...(expected instanceof Error ? ['name', 'message'] : [])].every(
    (key) => {
      const [actual, wanted] = [Reflect.get(error, key), Reflect.get(expected as object, key)]
      if (typeof actual === 'string' && wanted instanceof RegExp && wanted.test(actual)) return true
      return key in error && isDeepEqual(actual, wanted, true)
    },
  )
}

function attempt(action: () => unknown): Attempt {
  checkFunction('fn', action)
  try {
    action()
    return undefined
  } catch (error) {
    return { error }
  }
}

function attemptAsync(action: Promise<unknown> | (() => Promise<unknown>)): Promise<Attempt> {
  return (typeof action === 'function' ? action() : action).then(
    () => undefined,
    (error) => ({ error }),
  )
}

function expectError(operator: string, outcome: Attempt, expected?: unknown, message?: Message): void {
  const isMessage = typeof expected === 'string'
  if (!outcome)
    failWith(isMessage ? expected : message, {
      expected,
      operator,
      message: `Missing expected ${operator === 'throws' ? 'exception' : 'rejection'}.`,
    })
  if (expected && !isMessage && !fits(outcome.error, expected))
    failWith(message, { actual: outcome.error, expected, operator })
}

function expectNoError(operator: string, outcome: Attempt, expected?: unknown, message?: Message): void {
  if (!outcome) return
  if (expected && typeof expected !== 'string' && !fits(outcome.error, expected)) throw outcome.error
  failWith(message, {
    actual: outcome.error,
    expected,
    operator,
    message: `Got unwanted ${operator === 'doesNotThrow' ? 'exception' : 'rejection'}.\nActual message: "${(outcome.error as Error)?.message}"`,
  })
}

function matching(
  operator: string,
  shouldMatch: boolean,
): (text: unknown, pattern: unknown, message?: Message) => void {
  return comparing(operator, (text, pattern) => {
    if (!(pattern instanceof RegExp)) throw wrongType('regexp', 'an instance of RegExp', pattern)
    return typeof text === 'string' && pattern.test(text) === shouldMatch
  })
}

function ok(value: unknown, message?: Message): void {
  if (!value) failWith(message, { actual: value, expected: true, operator: '==' })
}

const METHODS = {
  AssertionError,
  ok,
  fail: (message?: Message): never => failWith(message, { operator: 'fail', message: 'Failed' }),
  equal: comparing('==', isLooselyEqual),
  notEqual: comparing('!=', (left, right) => !isLooselyEqual(left, right)),
  strictEqual: comparing('strictEqual', Object.is),
  notStrictEqual: comparing('notStrictEqual', (left, right) => !Object.is(left, right)),
  deepEqual: comparing('deepEqual', (left, right) => isDeepEqual(left, right, false)),
  notDeepEqual: comparing('notDeepEqual', (left, right) => !isDeepEqual(left, right, false)),
  deepStrictEqual: comparing('deepStrictEqual', (left, right) => isDeepEqual(left, right, true)),
  notDeepStrictEqual: comparing('notDeepStrictEqual', (left, right) => !isDeepEqual(left, right, true)),
  match: matching('match', true),
  doesNotMatch: matching('doesNotMatch', false),
  throws: (action: () => unknown, ...rest: [unknown?, Message?]): void =>
    expectError('throws', attempt(action), ...rest),
  doesNotThrow: (action: () => unknown, ...rest: [unknown?, Message?]): void =>
    expectNoError('doesNotThrow', attempt(action), ...rest),
  rejects: async (action: Promise<unknown>, ...rest: [unknown?, Message?]): Promise<void> =>
    expectError('rejects', await attemptAsync(action), ...rest),
  doesNotReject: async (action: Promise<unknown>, ...rest: [unknown?, Message?]): Promise<void> =>
    expectNoError('doesNotReject', await attemptAsync(action), ...rest),
  ifError(actual: unknown): void {
    if (actual === null || actual === undefined) return
    const message = `ifError got unwanted exception: ${(actual as Error).message || inspect(actual)}`
    failWith(undefined, { actual, expected: null, operator: 'ifError', message })
  },
}

addMissing('node:assert', METHODS, ['CallTracker'])

const strict = Object.assign(ok.bind(undefined), METHODS, {
  equal: METHODS.strictEqual,
  notEqual: METHODS.notStrictEqual,
  deepEqual: METHODS.deepStrictEqual,
  notDeepEqual: METHODS.notDeepStrictEqual,
})

export default Object.assign(ok, METHODS, { strict: Object.assign(strict, { strict }) })
