import { getOrCreate } from '../../base/collections.js'
import type { DecodeOptions } from '../../task/values/codec.js'
import { Kind, type Row } from '../../task/values/format.js'
import { makeReadOnly } from '../../task/values/read-only.js'

/** Makes a value from a blob, and decodes every part of that value with `readOnly`. */
type Build<T> = (readOnly: DecodeOptions) => T

/** An attempt's functions, classes and broadcast handles, by id. */
type References = Pick<ReadonlyMap<number, object>, 'get'>

/**
 * V8 matches up to twenty times slower with a pattern that is protected in any way, so plain patterns are inspected
 * between attempts instead. Those beyond this number are protected, which bounds the time of an inspection.
 */
const MAX_INSPECTED_PATTERNS = 10_000

function isPlain(pattern: RegExp): boolean {
  return (
    Object.getPrototypeOf(pattern) === RegExp.prototype &&
    Object.isExtensible(pattern) &&
    Reflect.ownKeys(pattern).length === 1
  )
}

/** One decoding of a blob, with a record of the few things in it that freezing does not keep as they are. */
class Decoding {
  readonly value: unknown
  private readonly references: [id: number, reference: object][] = []
  private readonly inspected: [pattern: RegExp, source: string, flags: string][] = []
  private readonly patterns: RegExp[] = []
  private readonly lastIndices: number[] = []
  private readonly readers = new WeakSet<References>()

  constructor(build: Build<unknown>, reader: References) {
    this.value = build({
      readOnly: (object) => this.protect(object),
      create: (row) => this.resolve(row, reader),
    })
    this.readers.add(reader)
  }

  get hasPatterns(): boolean {
    return this.patterns.length > 0
  }

  /** Undoes what earlier attempts did, on an attempt's first read. False if only a new decoding can. */
  restoreFor(reader: References): boolean {
    if (this.readers.has(reader)) return true
    const isRestored =
      this.references.every(([id, reference]) => reader.get(id) === reference) &&
      this.inspected.every(
        ([pattern, source, flags]) => isPlain(pattern) && pattern.source === source && pattern.flags === flags,
      ) &&
      this.rewindPatterns()
    if (isRestored) this.readers.add(reader)
    return isRestored
  }

  /** False if a task has frozen a pattern that it had moved. */
  private rewindPatterns(): boolean {
    const { patterns, lastIndices } = this
    for (let at = 0; at < patterns.length; at++) {
      const pattern = patterns[at] as RegExp
      if (pattern.lastIndex !== lastIndices[at] && !Reflect.set(pattern, 'lastIndex', lastIndices[at])) return false
    }
    return true
  }

  private resolve([kind, id]: Row, reader: References): object | undefined {
    const reference = kind === Kind.Reference ? reader.get(id as number) : undefined
    if (reference) this.references.push([id as number, reference])
    return reference
  }

  private protect(object: object): void {
    if (object instanceof RegExp) {
      this.patterns.push(object)
      this.lastIndices.push(object.lastIndex)
      if (this.inspected.length < MAX_INSPECTED_PATTERNS && isPlain(object)) {
        this.inspected.push([object, object.source, object.flags])
        return
      }
    }
    makeReadOnly(object)
  }
}

/** What a Runtime keeps of a broadcast's or a join table's blob. Each attempt finds the value as it was sent. */
export class SharedValue {
  private readonly decodings: Decoding[] = []
  /** Equal broadcasts share a blob. Those that one attempt reads must not share a pattern's `lastIndex`. */
  private readonly turns = new WeakMap<References, Map<number, number>>()

  read<T>(broadcast: number, reader: References, build: Build<T>): T {
    const turns = getOrCreate(this.turns, reader, () => new Map<number, number>())
    const turn = getOrCreate(turns, broadcast, () => (this.decodings[0]?.hasPatterns ? turns.size : 0))
    if (!this.decodings[turn]?.restoreFor(reader)) this.decodings[turn] = new Decoding(build, reader)
    return this.decodings[turn].value as T
  }
}
