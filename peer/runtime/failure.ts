import { tryTo } from '../../base/errors.js'
import { clip } from '../../base/text.js'
import { MAX_ERROR_BYTES, MAX_TEXT_LENGTH } from '../../protocol/limits.js'
import type { Failure } from '../../protocol/messages/fields.js'
import { namedCode } from './evaluate.js'
import { show } from './inspect.js'

const MAX_CAUSES = 5
const MAX_PART_LENGTH = 4000

/** Describes what a task threw. The thrown value travels whole if it can, and else as messages and stacks alone. */
export function failureOf(thrown: unknown, encode: (value: unknown) => Uint8Array): Failure {
  // Firefox keeps a stack out of the error's own members, where it would stay behind.
  tryTo(() => setStacks(thrown, namedCode.stackOf))
  const summary = tryTo(() => clip(show(thrown), MAX_TEXT_LENGTH)) ?? 'It threw something that cannot be shown.'
  const encodeSmall = (value: unknown): Uint8Array | undefined => {
    const bytes = encode(value)
    return bytes.length <= MAX_ERROR_BYTES ? bytes : undefined
  }
  const bytes = tryTo(() => encodeSmall(thrown)) ?? tryTo(() => encodeSmall(simplify(thrown, MAX_CAUSES)))
  return { kind: 'error', summary, thrown: bytes }
}

/**
 * What `mapSettled` gives for a thrown value: that value if it can travel, and else an error with its words and its
 * plain members. Frames differ from engine to engine, and a result must not.
 */
export function reasonOf(thrown: unknown, encode: (value: unknown) => Uint8Array): unknown {
  const travels = (value: unknown): boolean => tryTo(() => encode(value)) !== undefined
  const reason = travels(thrown) ? thrown : tryTo(() => withPlainMembers(simplify(thrown, MAX_CAUSES), thrown))
  setStacks(reason, String)
  return reason
}

/** Of an error, and of the errors that it holds. */
function setStacks(thrown: unknown, stackOf: (error: Error) => string): void {
  const errors = new Set([thrown])
  // The set grows while it is walked.
  for (const error of errors) {
    if (!(error instanceof Error)) continue
    Reflect.defineProperty(error, 'stack', { value: tryTo(() => stackOf(error)), writable: true, configurable: true })
    for (const inner of [error.cause, ...(error instanceof AggregateError ? error.errors : [])]) errors.add(inner)
  }
}

function withPlainMembers(simple: unknown, thrown: unknown): unknown {
  if (!(simple instanceof Error)) return simple
  for (const [key, value] of Object.entries(thrown as Error)) {
    const isPlain = Object(value) !== value && typeof value !== 'symbol'
    if (isPlain && !(key in simple)) Object.assign(simple, { [key]: value })
  }
  return simple
}

function simplify(thrown: unknown, causesLeft: number): unknown {
  if (!(thrown instanceof Error)) return clip(show(thrown), MAX_PART_LENGTH)
  const hasCause = thrown.cause !== undefined && causesLeft > 0
  const options = hasCause ? { cause: simplify(thrown.cause, causesLeft - 1) } : undefined
  const error = new Error(clip(String(thrown.message), MAX_PART_LENGTH), options)
  return Object.defineProperties(error, {
    name: { value: String(thrown.name) },
    stack: { value: String(thrown.stack).slice(-MAX_PART_LENGTH), configurable: true },
  })
}
