import { EmberswarmError } from '../../base/errors.js'
import { Accumulator } from '../accumulators/accumulator.js'
import { CollectionAccumulator, DoubleAccumulator, LongAccumulator } from '../accumulators/built-in.js'
import { ClassicAccumulator } from '../accumulators/classic.js'
import { VectorAccumulator } from '../accumulators/vector.js'

export type AnyFunction = ((...args: never[]) => unknown) & { prototype?: object }

/** Classes of this package that driver and slot both have, so that their code never travels. */
export const PACKAGE_CLASSES = {
  Accumulator,
  LongAccumulator,
  DoubleAccumulator,
  CollectionAccumulator,
  ClassicAccumulator,
  VectorAccumulator,
  EmberswarmError,
}

// Error messages name the package's classes, and a bundler renames some classes.
for (const [name, known] of Object.entries(PACKAGE_CLASSES)) Object.defineProperty(known, 'name', { value: name })

const ERROR_CLASSES = { Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError, AggregateError }

/** The only classes that encoded data may name. A peer's result can reach no other built-in. */
export const KNOWN_CLASSES = new Map<string, { prototype: object }>(
  Object.entries({ Object, Array, Map, Set, Date, RegExp, ...ERROR_CLASSES, ...PACKAGE_CLASSES }),
)

const NAMES = new Map([...KNOWN_CLASSES].map(([name, known]) => [known.prototype, name]))

export function isNative(fn: AnyFunction): boolean {
  return /\{\s*\[native code\]\s*\}$/.test(Function.prototype.toString.call(fn).slice(-40))
}

/** The function that has the given object as its `prototype`, if any. */
export function ownerOf(prototype: object): AnyFunction | undefined {
  const owner = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value
  return typeof owner === 'function' && owner.prototype === prototype ? owner : undefined
}

/** The name of a known or native class. Going by name also recognises the classes of another `vm` context. */
export function classNameOf(prototype: object): string | undefined {
  const owner = ownerOf(prototype)
  return NAMES.get(prototype) ?? (owner && isNative(owner) ? owner.name : undefined)
}
