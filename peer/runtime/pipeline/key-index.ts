import { hashOfText, Keys } from '../../../task/values/keys.js'

/** Longer text is hashed faster by the engine, which also remembers the hash. */
const MAX_OWN_HASH_LENGTH = 24

function hasOwnHash(key: unknown): key is string | number {
  return typeof key === 'string' ? key.length <= MAX_OWN_HASH_LENGTH : typeof key === 'number' && (key | 0) === key
}

function hashOf(key: string | number): number {
  if (typeof key === 'string') return hashOfText(key)
  const hash = Math.imul(key, 0x9e3779b1)
  return hash ^ (hash >>> 15)
}

/**
 * Numbers distinct keys in the order of their arrival. A Map calls out of optimised code to hash each new string,
 * which takes longer than all else in a word count, so short strings and integers have a table of their own.
 */
export class KeyIndex {
  readonly keys: unknown[] = []
  private readonly interned = new Keys()
  private readonly others = new Map<unknown, number>()
  /** A hash and then the key's number plus 1, for each place. At most half of the places are taken. */
  private places = new Int32Array(512)

  /** A new key gets the next number. */
  numberOf(given: unknown): number {
    if (hasOwnHash(given)) {
      const hash = hashOf(given)
      const at = this.placeOf(given, hash)
      if (this.places[at + 1] !== 0) return (this.places[at + 1] as number) - 1
      this.places[at] = hash
      this.places[at + 1] = this.keys.push(given)
      if (4 * this.keys.length > this.places.length) this.grow()
      return this.keys.length - 1
    }
    const key = this.interned.intern(given)
    let number = this.others.get(key)
    if (number === undefined) {
      number = this.keys.push(key) - 1
      this.others.set(key, number)
    }
    return number
  }

  /** Like `numberOf`, but gives -1 for a new key. */
  find(given: unknown): number {
    if (hasOwnHash(given)) return (this.places[this.placeOf(given, hashOf(given)) + 1] as number) - 1
    return this.others.get(this.interned.find(given)) ?? -1
  }

  /** The key's place, or the free one where it belongs. */
  private placeOf(key: string | number, hash: number): number {
    const { places, keys } = this
    const mask = places.length - 2
    let at = (hash << 1) & mask
    for (; places[at + 1] !== 0; at = (at + 2) & mask) {
      if (places[at] === hash && keys[(places[at + 1] as number) - 1] === key) break
    }
    return at
  }

  private grow(): void {
    const old = this.places
    const places = new Int32Array(4 * old.length)
    const mask = places.length - 2
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue
      let at = ((old[from] as number) << 1) & mask
      while (places[at + 1] !== 0) at = (at + 2) & mask
      places[at] = old[from] as number
      places[at + 1] = old[from + 1] as number
    }
    this.places = places
  }
}
