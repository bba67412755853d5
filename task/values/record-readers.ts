/**
 * An engine makes objects quickly only where one piece of code makes one shape, so each common shape gets code of its
 * own. The keys may be a stranger's, and enter that code only as string literals.
 */
import { getOrCreate, trimOldest } from '../../base/collections.js'
import { tryTo } from '../../base/errors.js'
import { Tag } from './format.js'

/** A pack's stream, and the place in it. */
export interface ValueSource {
  readonly view: DataView
  at: number
  text(length: number): string
  value(): unknown
}

/** Compiling takes as long as reading about this many records without it. */
const MIN_RECORDS_FOR_CODE = 128
const MAX_READERS_OF_PROTOTYPE = 256
/** Of all the keys of a shape that gets code. */
const MAX_KEYS_LENGTH = 4096

// A program may replace the globals.
const [Compiler, quote] = [Function, JSON.stringify]
let compilations = 0

export function setField(record: object, key: PropertyKey, value: unknown): void {
  // Assigning to an inherited name, such as __proto__, could run a setter.
  if (key in record) Object.defineProperty(record, key, { value, writable: true, enumerable: true, configurable: true })
  else (record as Record<PropertyKey, unknown>)[key] = value
}

export function emptyRecord(prototype: object | null): object {
  return prototype === Object.prototype ? {} : Object.create(prototype)
}

const NUMBER_BYTES = { Int32: 4, Float64: 8, Float32: 4, Uint8: 1, Int16: 2 }

/** Each field has branches of its own, so the engine keeps only those that the field takes, and boxes no number. */
function codeToRead(variable: string): string {
  const numbers = Object.entries(NUMBER_BYTES).map(
    ([type, bytes]) =>
      `if (tag === ${Tag[type as 'Int32']}) { ${variable} = view.get${type}(at + 1, true); at += ${1 + bytes} } else `,
  )
  return `let ${variable}; tag = view.getUint8(at);
    if (tag >= ${Tag.ShortText} && tag < ${Tag.Cell}) { ${variable} = source.text(tag - ${Tag.ShortText}); at++ } else ${numbers.join('')}
    { source.at = at; ${variable} = source.value(); at = source.at }`
}

/** Makes the records of one shape, from values that come in the order of the keys. */
export class RecordReader {
  read: (source: ValueSource) => object = this.readSlowly

  constructor(
    readonly prototype: object | null,
    readonly keys: string[],
    private recordsUntilCode: number,
  ) {}

  fill(record: object, source: ValueSource): object {
    for (const key of this.keys) setField(record, key, source.value())
    return record
  }

  private readSlowly(source: ValueSource): object {
    if (--this.recordsUntilCode === 0) this.compile()
    return this.fill(emptyRecord(this.prototype), source)
  }

  private compile(): void {
    const { prototype } = this
    const names = this.keys.map((key) => quote(key))
    const values = `const { view } = source; let { at } = source, tag; ${names.map((_, index) => codeToRead(`value${index}`)).join('')} source.at = at;`
    const body =
      prototype === Object.prototype
        ? `return (source) => { ${values} return { ${names.map((name, index) => `${name}: value${index}`)} } }`
        : `function Make(source) { ${values} ${names.map((name, index) => `this[${name}] = value${index}`)} }
           Make.prototype = prototype; return (source) => new Make(source)`
    // Equal texts would share their code, and with it the shapes that the engine has seen there.
    const text = `'use strict'; ${body} // ${compilations++}`
    // A driver may run where code from strings is forbidden.
    this.read = tryTo(() => new Compiler('prototype', text)(prototype)) ?? this.read
  }
}

const readers = new WeakMap<object, Map<string, RecordReader>>()

export function recordReaderFor(prototype: object | null, keys: string[]): RecordReader {
  const text = quote(keys)
  // In generated code an inherited name could run a setter, and __proto__ would set the prototype.
  if (!prototype || text.length > MAX_KEYS_LENGTH || keys.some((key) => key === '__proto__' || key in prototype))
    return new RecordReader(prototype, keys, Number.POSITIVE_INFINITY)
  const ofPrototype = getOrCreate(readers, prototype, () => new Map<string, RecordReader>())
  const reader = getOrCreate(ofPrototype, text, () => new RecordReader(prototype, keys, MIN_RECORDS_FOR_CODE))
  trimOldest(ofPrototype, MAX_READERS_OF_PROTOTYPE)
  return reader
}
