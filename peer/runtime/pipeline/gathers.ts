/** The reading half of a shuffle. Pieces come in the order of their partitions, so the items' order is fixed. */
import { splitPieces } from '../../../task/pieces.js'
import type { Callback, Gather, Place } from '../../../task/plan.js'
import { comparatorFor, Keys } from '../../../task/values/keys.js'
import { type Flow, isThenable, type PipelineRun, type Stream, settle } from './flow.js'
import { KeyIndex } from './key-index.js'

/** A piece of pairs starts with its side of a join. From this index on, keys and values alternate. */
export const FIRST_PAIR = 1

/** Values by key, both in the order of their arrival. */
export class Groups {
  readonly byKey = new Map<unknown, unknown[]>()
  private readonly keys = new Keys()

  addAll(piece: unknown[]): void {
    for (let at = FIRST_PAIR; at < piece.length; at += 2) {
      const key = this.keys.intern(piece[at])
      const values = this.byKey.get(key)
      if (values) values.push(piece[at + 1])
      else this.byKey.set(key, [piece[at + 1]])
    }
  }

  get(key: unknown): unknown[] | undefined {
    return this.byKey.get(this.keys.find(key))
  }
}

export function* gatherPieces(source: Gather, place: Place, { scope, input }: PipelineRun): Flow<Stream> {
  function* decodePieces(): Generator<unknown[]> {
    for (const piece of splitPieces(input)) yield scope.decode(piece) as unknown[]
  }
  const pieces = decodePieces()
  switch (source.kind) {
    case 'stored':
      return scope.decodeItems(splitPieces(input))
    case 'distinct': {
      const keys = new Keys()
      return new Set([...pieces].flat().map((item) => keys.intern(item)))
    }
    case 'grouped':
      return groupSides(pieces)[0].byKey
    case 'combined':
      return yield* combine(pieces, source.merge)
    case 'joined':
      return join(groupSides(pieces), source)
    case 'sorted':
      return sortWithin(pieces, source.ascending, place)
  }
}

function groupSides(pieces: Iterable<unknown[]>): [Groups, Groups] {
  const sides: [Groups, Groups] = [new Groups(), new Groups()]
  for (const piece of pieces) sides[piece[0] as 0 | 1].addAll(piece)
  return sides
}

function* combine(pieces: Iterable<unknown[]>, merge: Callback): Flow<Stream> {
  const keyIndex = new KeyIndex()
  const totals: [key: unknown, total: unknown][] = []
  for (const piece of pieces) {
    for (let at = FIRST_PAIR; at < piece.length; at += 2) {
      const pair = totals[keyIndex.numberOf(piece[at])]
      if (pair) {
        const total = merge(pair[1], piece[at + 1])
        pair[1] = isThenable(total) ? yield* settle(total) : total
      } else totals.push([piece[at], piece[at + 1]])
    }
  }
  return totals
}

function* join([left, right]: [Groups, Groups], { keepsLeft, keepsRight }: Extract<Gather, { kind: 'joined' }>): Flow {
  for (const [key, lefts] of left.byKey) {
    const rights = right.get(key) ?? (keepsLeft ? [undefined] : [])
    for (const leftValue of lefts) for (const rightValue of rights) yield [key, [leftValue, rightValue]]
  }
  for (const [key, rights] of keepsRight ? right.byKey : []) {
    if (!left.get(key)) for (const rightValue of rights) yield [key, [undefined, rightValue]]
  }
}

/** The pieces at either edge hold keys of the neighbouring partitions too. */
function sortWithin(pieces: Iterable<unknown[]>, ascending: boolean, { bounds }: Place): Stream {
  const compare = comparatorFor(ascending)
  const [from, to] = bounds ?? []
  const pairs: [key: unknown, item: unknown][] = []
  for (const piece of pieces) {
    for (let at = FIRST_PAIR; at < piece.length; at += 2) {
      const key = piece[at]
      if ((!from || compare(key, from[0]) >= 0) && (!to || compare(key, to[0]) < 0)) pairs.push([key, piece[at + 1]])
    }
  }
  return pairs.sort((left, right) => compare(left[0], right[0])).map((pair) => pair[1])
}
