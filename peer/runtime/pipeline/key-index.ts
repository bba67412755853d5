import { hashOfText, Keys } from '../../../task/values/keys.js'

/** Longer text is hashed faster by the engine, which also remembers the hash. */
const MAX_OWN_HASH_LENGTH = 24

/**
 * Numbers distinct keys in the order of their arrival. A Map calls out of optimised code to hash each new string,
 * which takes longer than all else in a word count, so short strings have a table of their own.
 */
export class KeyIndex {
  readonly keys: unknown[] = []
  private readonly interned = new Keys()
  private readonly others = new Map<unknown, number>()
  /** A hash and then the key's number plus 1, for each place. At most half of the places are taken. */
  private places = new Int32Array(512)

  /** A new key gets the next number. */
  numberOf(given: unknown): number {
    if (typeof given === 'string' && given.length <= MAX_OWN_HASH_LENGTH) return this.numberOfText(given)
    const key = this.interned.intern(given)
    let number = this.others.get(key)
    if (number === undefined) {
      number = this.keys.push(key) - 1
      this.others.set(key, number)
    }
    return number
  }

  private numberOfText(text: string): number {
    const { places, keys } = this
    const hash = hashOfText(text)
    const mask = places.length - 2
    let at = (hash << 1) & mask
    for (; places[at + 1] !== 0; at = (at + 2) & mask) {
      const number = (places[at + 1] as number) - 1
      if (places[at] === hash && keys[number] === text) return number
    }
    places[at] = hash
    places[at + 1] = keys.push(text)
    if (4 * keys.length > places.length) this.grow()
    return keys.length - 1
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
