import { KeyIndex } from './key-index.js'

/** A piece of a shuffle starts with its side of a join. From this index on come items, or keys and values by turns. */
export const FIRST_ENTRY = 1

const NONE = -1

/** The values of one side. Those of a key form a chain, since an array for each key would take more memory and time. */
class Side {
  private readonly values: unknown[] = []
  /** For each value, the position of its key's previous one. */
  private readonly previous: number[] = []
  /** By the key's number. */
  private readonly lasts: number[] = []
  private readonly counts: number[] = []

  add(number: number, value: unknown): void {
    const { lasts, counts } = this
    while (lasts.length <= number) {
      lasts.push(NONE)
      counts.push(0)
    }
    this.previous.push(lasts[number] as number)
    lasts[number] = this.values.push(value) - 1
    counts[number] = (counts[number] as number) + 1
  }

  /** A new array, in the order of arrival. */
  valuesOf(number: number): unknown[] {
    if (number < 0 || number >= this.counts.length) return []
    let count = this.counts[number] as number
    const values = new Array(count)
    for (let at = this.lasts[number] as number; at !== NONE; at = this.previous[at] as number)
      values[--count] = this.values[at]
    return values
  }
}

/** The pairs of one or two sides by key, with the keys numbered in the order of their arrival. */
export class Groups {
  readonly index = new KeyIndex()
  readonly left = new Side()
  readonly right = new Side()

  constructor(pieces: Iterable<unknown[]>) {
    for (const piece of pieces) this.addAll(piece)
  }

  private addAll(piece: unknown[]): void {
    const side = piece[0] === 0 ? this.left : this.right
    for (let at = FIRST_ENTRY; at < piece.length; at += 2)
      side.add(this.index.numberOf(asGroupKey(piece[at])), piece[at + 1])
  }
}

/** As in a Map, the zero that stands for both has no sign. */
export function asGroupKey(key: unknown): unknown {
  return key === 0 ? 0 : key
}
