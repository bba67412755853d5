/** What makes two keys equal: all that travels of them, but for order, the sign of zero and where an error was made. */
import { getOrCreate } from '../../base/collections.js'
import { MIB } from '../../base/units.js'
import { WELL_KNOWN_SYMBOLS } from './encode.js'
import { ERROR_PLACES, isDense } from './format.js'
import { ownerOf } from './known-classes.js'
import { isReadOnlyGuard } from './read-only.js'

const MAX_KEY_DEPTH = 64
const MAX_KEY_LENGTH = 16 * MIB

/** Bounds the time that one walk over a key takes. */
export class KeyBudget {
  private lengthLeft = MAX_KEY_LENGTH

  spend(part: unknown, depth: number): void {
    this.lengthLeft -= typeof part === 'string' ? part.length + 2 : typeof part === 'object' ? 128 : 8
    if (depth > MAX_KEY_DEPTH || this.lengthLeft < 0)
      throw new TypeError('A key is circular or too large. Use a smaller key, such as an id.')
  }
}

export function refuseFunction(): never {
  throw new TypeError('A key is or holds a function, which has no value to compare. Use plain data.')
}

/** Two keys have the same text exactly when the keys are equal. The text means nothing in another realm. */
export function textOfKey(key: object): string {
  const isPlainDate = Object.getPrototypeOf(key) === Date.prototype && Reflect.ownKeys(key).length === 0
  return isPlainDate ? `${PLAIN_DATE}Date(${(key as Date).getTime()}){}` : new KeyWriter().write(key, true)
}

const identities = new WeakMap<object, string>()
let lastIdentity = 0

/** Functions, classes and their prototypes travel by reference, so each is equal only to itself. */
function identityOf(code: object): string {
  return getOrCreate(identities, code, () => `#${++lastIdentity}`)
}

/** How a KeyWriter starts a date's text. A date is a common key, and is quicker to write than a KeyWriter is to make. */
const PLAIN_DATE = `<${identityOf(Date.prototype)}`

/**
 * Writes one key. The key's data are the items and plain properties that its partition is found from. The rest,
 * such as a prototype or a property that is not enumerable, may also hold functions and lead back to the key.
 */
class KeyWriter extends KeyBudget {
  private readonly ancestors: object[] = []

  write(part: unknown, isData: boolean): string {
    this.spend(part, this.ancestors.length)
    switch (typeof part) {
      case 'string':
        return `"${part.length}"${part}`
      case 'bigint':
        return `n${this.write(part.toString(16), isData)}`
      case 'symbol': {
        // A unique symbol cannot travel, so it only has to differ from those that can.
        const kind = WELL_KNOWN_SYMBOLS.has(part) ? 'known' : Symbol.keyFor(part) === undefined ? 'unique' : 'for'
        return kind + this.write(part.description, isData)
      }
      case 'function':
        return isData ? refuseFunction() : identityOf(part)
      case 'object':
        return part === null ? 'null' : this.object(part, isData)
      default:
        return `${part}`
    }
  }

  private object(object: object, isData: boolean): string {
    const { ancestors } = this
    if (!isData && ancestors.includes(object)) return `^${ancestors.indexOf(object)}`
    if (Object.hasOwn(object, 'constructor') && ownerOf(object)) return identityOf(object)
    ancestors.push(object)
    const prototype: object | null = Object.getPrototypeOf(object)
    const text =
      ((prototype && identities.get(prototype)) ?? this.write(prototype, false)) + this.contents(object, isData)
    ancestors.pop()
    return `<${text}`
  }

  private contents(object: object, isData: boolean): string {
    if (Array.isArray(object)) {
      if (!isDense(object)) return `Array${this.properties(object, false)}`
      let items = '['
      for (let index = 0; index < object.length; index++) items += `${this.write(object[index], isData)},`
      return `${items}]`
    }
    if (ArrayBuffer.isView(object))
      return this.bytes(new Uint8Array(object.buffer, object.byteOffset, object.byteLength))
    if (object instanceof ArrayBuffer) return this.bytes(new Uint8Array(object))
    const inside = this.inside(object, isData)
    return inside + this.properties(object, isData && inside === '')
  }

  /** What a built-in holds apart from its properties. */
  private inside(object: object, isData: boolean): string {
    if (object instanceof Date) return `Date(${Date.prototype.getTime.call(object)})`
    if (object instanceof RegExp)
      return `RegExp(${this.write(object.source, isData)},${this.write(object.flags, isData)})`
    const entries: string[] = []
    if (object instanceof Map) {
      for (const [key, item] of Map.prototype.entries.call(object))
        entries.push(`${this.write(key, isData)}:${this.write(item, isData)}`)
    } else if (object instanceof Set) {
      for (const item of Set.prototype.values.call(object)) entries.push(this.write(item, isData))
    } else return ''
    return `(${entries.sort()})`
  }

  private bytes(bytes: Uint8Array): string {
    for (const byte of bytes) this.spend(byte, this.ancestors.length)
    return `(${bytes.join()})`
  }

  private properties(object: object, isData: boolean): string {
    const names = Reflect.ownKeys(object)
    if (names.length === 0) return '{}'
    let text = '{'
    const symbolTexts: string[] = []
    while (typeof names.at(-1) === 'symbol') symbolTexts.push(this.property(object, names.pop() as symbol, false))
    for (const name of names.sort()) text += this.property(object, name, isData && name !== 'constructor')
    if (symbolTexts.length > 0) text += symbolTexts.sort().join('')
    return `${text}}`
  }

  private property(object: object, name: PropertyKey, isData: boolean): string {
    const descriptor = Object.getOwnPropertyDescriptor(object, name) as PropertyDescriptor
    const isShown = descriptor.enumerable === true
    if (
      !isShown &&
      (isReadOnlyGuard(descriptor) || (object instanceof Error && (name === 'stack' || ERROR_PLACES.has(name))))
    )
      return ''
    const held =
      'value' in descriptor
        ? this.write(descriptor.value, isData && isShown)
        : `get${this.write(descriptor.get, false)}set${this.write(descriptor.set, false)}`
    return `${this.write(name, false)}${isShown ? ':' : '~'}${held},`
  }
}
