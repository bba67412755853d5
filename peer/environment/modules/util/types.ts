/** Where a class has a method that refuses other objects, that method tells its instances, so no tag can mislead. */
import { isAnyArrayBuffer, tagOf } from '../../shared/objects.js'

type Test = (value: unknown) => boolean

function branded(prototype: object, name: string): Test {
  const { get, value: method } = Object.getOwnPropertyDescriptor(prototype, name) as PropertyDescriptor
  return (value) => {
    if (typeof value !== 'object' || value === null || Array.isArray(value)) return false
    // A throw is slow, so plain objects are told at once.
    if (Object.getPrototypeOf(value) === Object.prototype || value === prototype) return false
    try {
      Reflect.apply(get ?? method, value, [])
      return true
    } catch {
      return false
    }
  }
}

const tagged =
  (...tags: string[]): Test =>
  (value) =>
    tags.includes(tagOf(value))
const viewName = (value: unknown): unknown => Reflect.get(Uint8Array.prototype, Symbol.toStringTag, value)
const VIEWS = 'Uint8 Uint8Clamped Uint16 Uint32 Int8 Int16 Int32 Float32 Float64 BigInt64 BigUint64'.split(' ')
const BOXES = Object.fromEntries(
  [Number, String, Boolean, BigInt, Symbol].map(({ name, prototype }) => [
    `is${name}Object`,
    branded(prototype, 'valueOf'),
  ]),
)

export default {
  ...BOXES,
  ...Object.fromEntries(
    VIEWS.map((name) => [`is${name}Array`, (value: unknown) => viewName(value) === `${name}Array`]),
  ),
  isBoxedPrimitive: (value: unknown): boolean => Object.values(BOXES).some((test) => test(value)),
  isTypedArray: (value: unknown): boolean => viewName(value) !== undefined,
  isDataView: (value: unknown): boolean => ArrayBuffer.isView(value) && viewName(value) === undefined,
  isArrayBufferView: ArrayBuffer.isView,
  isAnyArrayBuffer,
  isArrayBuffer: branded(ArrayBuffer.prototype, 'byteLength'),
  isSharedArrayBuffer: tagged('SharedArrayBuffer'),
  isDate: branded(Date.prototype, 'getTime'),
  isRegExp: branded(RegExp.prototype, 'source'),
  isMap: branded(Map.prototype, 'size'),
  isSet: branded(Set.prototype, 'size'),
  isWeakMap: branded(WeakMap.prototype, 'has'),
  isWeakSet: branded(WeakSet.prototype, 'has'),
  isPromise: (value: unknown): boolean => value instanceof Promise,
  isNativeError: tagged('Error'),
  isArgumentsObject: tagged('Arguments'),
  isAsyncFunction: tagged('AsyncFunction', 'AsyncGeneratorFunction'),
  isGeneratorFunction: tagged('GeneratorFunction', 'AsyncGeneratorFunction'),
  isGeneratorObject: tagged('Generator', 'AsyncGenerator'),
  isMapIterator: tagged('Map Iterator'),
  isSetIterator: tagged('Set Iterator'),
  isModuleNamespaceObject: tagged('Module'),
  isCryptoKey: tagged('CryptoKey'),
  isKeyObject: (): boolean => false,
  isExternal: (): boolean => false,
}
