import { clip } from '../../base/text.js'
import { MAX_ERROR_BYTES, MAX_TEXT_LENGTH } from '../../protocol/limits.js'
import type { Failure } from '../../protocol/messages/fields.js'
import { show } from './inspect.js'

const MAX_CAUSES = 5
const MAX_PART_LENGTH = 4000

/** Describes what a task threw. The thrown value travels whole if it can, and else as messages and stacks alone. */
export function failureOf(thrown: unknown, encode: (value: unknown) => Uint8Array): Failure {
  const summary = tryTo(() => clip(show(thrown), MAX_TEXT_LENGTH)) ?? 'It threw something that cannot be shown.'
  const encodeSmall = (value: unknown): Uint8Array | undefined => {
    const bytes = encode(value)
    return bytes.length <= MAX_ERROR_BYTES ? bytes : undefined
  }
  const bytes = tryTo(() => encodeSmall(thrown)) ?? tryTo(() => encodeSmall(simplify(thrown, MAX_CAUSES)))
  return { kind: 'error', summary, thrown: bytes }
}

function simplify(thrown: unknown, causesLeft: number): unknown {
  if (!(thrown instanceof Error)) return clip(show(thrown), MAX_PART_LENGTH)
  const hasCause = thrown.cause !== undefined && causesLeft > 0
  const options = hasCause ? { cause: simplify(thrown.cause, causesLeft - 1) } : undefined
  const error = new Error(clip(String(thrown.message), MAX_PART_LENGTH), options)
  return Object.defineProperties(error, {
    name: { value: String(thrown.name) },
    stack: { value: String(thrown.stack).slice(-MAX_PART_LENGTH) },
  })
}

function tryTo<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}
