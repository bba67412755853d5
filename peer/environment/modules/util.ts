import types from 'node:util/types'
import { isDeepEqual } from '../shared/deep-equal.js'
import { checkFunction, wrongType } from '../shared/errors.js'
import { INSPECT } from '../shared/objects.js'
import { callbackify, PROMISIFIED, promisify } from '../shared/promises.js'

type Class = { prototype: object }

/** Most packages want only `inherits` or `inspect.custom`, so the large library loads at its first call. */
const library = (): typeof import('../shared/inspect.js') => require('../shared/inspect.js')

function forwarded(name: keyof ReturnType<typeof library>): (...args: unknown[]) => string {
  return Object.defineProperty((...args: unknown[]) => Reflect.apply(library()[name], undefined, args), 'name', {
    value: name,
  })
}

const inspect = Object.assign(forwarded('inspect'), { custom: INSPECT })
for (const name of ['defaultOptions', 'colors', 'styles']) {
  Object.defineProperty(inspect, name, {
    get: () => Reflect.get(library().inspect, name),
    set: (value) => Reflect.set(library().inspect, name, value),
  })
}

function inherits(heir: Class, parent: Class): void {
  checkFunction('ctor', heir)
  if (!parent?.prototype) throw wrongType('superCtor', 'of type function', parent)
  Object.defineProperty(heir, 'super_', { value: parent, writable: true, configurable: true })
  Object.setPrototypeOf(heir.prototype, parent.prototype)
}

const debuglog = (): unknown => Object.assign((): void => {}, { enabled: false })
const isOfType =
  (type: string) =>
  (value: unknown): boolean =>
    typeof value === type

export default {
  types,
  inspect,
  format: forwarded('format'),
  formatWithOptions: forwarded('formatWithOptions'),
  stripVTControlCharacters: forwarded('stripVTControlCharacters'),
  inherits,
  promisify: Object.assign(promisify, { custom: PROMISIFIED }),
  callbackify,
  deprecate: (original: unknown): unknown => original,
  debuglog,
  debug: debuglog,
  isDeepStrictEqual: (left: unknown, right: unknown): boolean => isDeepEqual(left, right, true),
  toUSVString: (text: unknown): string => String(text).toWellFormed(),
  _extend: (target: object, source: unknown): object => Object.assign(target, typeof source === 'object' ? source : {}),
  ...Object.fromEntries(
    ['Boolean', 'Number', 'String', 'Symbol', 'Undefined', 'Function'].map((name) => [
      `is${name}`,
      isOfType(name.toLowerCase()),
    ]),
  ),
  isArray: Array.isArray,
  isBuffer: (value: unknown): boolean => Buffer.isBuffer(value),
  isDate: types.isDate,
  isRegExp: types.isRegExp,
  isError: (value: unknown): boolean => value instanceof Error,
  isNull: (value: unknown): boolean => value === null,
  isNullOrUndefined: (value: unknown): boolean => value === null || value === undefined,
  isObject: (value: unknown): boolean => typeof value === 'object' && value !== null,
  isPrimitive: (value: unknown): boolean => Object(value) !== value,
  TextEncoder,
  TextDecoder,
}
