/**
 * A few bytes can decode to an array that is mostly holes, and walking such an array never ends. Or each array holds
 * the next twice, sixty levels deep, and turning that into text never ends. Libraries do so to names and messages.
 */
import { Kind, type Row } from './format.js'

const BYTES_PER_HOLE = 64

const isObject = (value: unknown): boolean => typeof value === 'object' && value !== null

function textKeysOf(object: object): string[] {
  if (object instanceof Error) return ['name', 'message', 'stack']
  return object instanceof RegExp ? ['source', 'flags'] : []
}

/** What is wrong with one complete object of a stranger's value, if anything. */
export function harmOf(object: object): string | undefined {
  const prototype: object | null = Object.getPrototypeOf(object)
  if (prototype === Object.prototype) return undefined
  if (isObject(prototype?.constructor)) return 'a class is not a function'
  const hasObjectForText = textKeysOf(object).some((key) => isObject(Reflect.get(object, key)))
  return hasObjectForText ? 'it has an object in place of a text' : undefined
}

/** What is wrong with the objects in the rows of a stranger's value, if anything. */
export function findHarm(rows: Row[], objects: object[], maxMemoryBytes: number): string | undefined {
  let holeBytes = 0
  for (const [index, object] of objects.entries()) {
    // A class's prototype is the user's own, and that of a subclass of RegExp has no source to read.
    if (rows[index]?.[0] === Kind.Prototype) continue
    if (Array.isArray(object) && rows[index]?.[0] !== Kind.Array) holeBytes += BYTES_PER_HOLE * object.length
    if (holeBytes > maxMemoryBytes) return 'its sparse arrays are too long to walk, where a Map would do'
    const harm = harmOf(object)
    if (harm) return harm
  }
  return undefined
}
