/** The reading half of a shuffle. Pieces come in the order of their partitions, so the items' order is fixed. */
import { firstIndexWhere } from '../../../base/collections.js'
import { sumPieces } from '../../../task/accumulators/vector-pieces.js'
import { splitPieces } from '../../../task/pieces.js'
import type { Callback, Gather, Place } from '../../../task/plan.js'
import { comparatorFor } from '../../../task/values/keys.js'
import { type Flow, isThenable, type PipelineRun, type Stream, settle } from './flow.js'
import { asGroupKey, FIRST_ENTRY, Groups } from './groups.js'
import { KeyIndex } from './key-index.js'
import { orderOf } from './ordering.js'

export function* gatherPieces(source: Gather, place: Place, { scope, input }: PipelineRun): Flow<Stream> {
  function* decodePieces(): Generator<unknown[]> {
    for (const piece of splitPieces(input)) yield scope.decode(piece) as unknown[]
  }
  const pieces = decodePieces()
  switch (source.kind) {
    case 'stored':
      return scope.decodeItems(splitPieces(input))
    case 'vector-sums':
      return sumPieces(splitPieces(input), place.pieces as [number, number])
    case 'distinct':
      return indexOf(sidesOf(pieces)[0]).keys
    case 'grouped': {
      const { index, left } = new Groups(pieces)
      return eachGroup(index, (number) => left.valuesOf(number))
    }
    case 'cogrouped': {
      const { index, left, right } = new Groups(pieces)
      return eachGroup(index, (number) => [left.valuesOf(number), right.valuesOf(number)])
    }
    case 'subtracted':
    case 'intersected': {
      const [lefts, rights] = sidesOf(pieces)
      const others = indexOf(rights)
      if (source.kind === 'subtracted') return lefts.filter((item) => others.find(item) < 0)
      return indexOf(lefts).keys.filter((item) => others.find(item) >= 0)
    }
    case 'crossed':
      return cross(...sidesOf(pieces))
    case 'combined':
      return yield* combine(pieces, source.merge)
    case 'joined':
      return join(new Groups(pieces), source)
    case 'sorted':
      return sortWithin(pieces, source, place)
  }
}

function sidesOf(pieces: Iterable<unknown[]>): [left: unknown[], right: unknown[]] {
  const sides: [unknown[], unknown[]] = [[], []]
  for (const piece of pieces) {
    const items = sides[piece[0] as 0 | 1]
    for (let at = FIRST_ENTRY; at < piece.length; at++) items.push(piece[at])
  }
  return sides
}

function indexOf(items: unknown[]): KeyIndex {
  const index = new KeyIndex()
  for (const item of items) index.numberOf(asGroupKey(item))
  return index
}

function* eachGroup({ keys }: KeyIndex, valueFor: (number: number) => unknown): Flow {
  for (let number = 0; number < keys.length; number++) yield [keys[number], valueFor(number)]
}

function* combine(pieces: Iterable<unknown[]>, merge: Callback): Flow<Stream> {
  const keyIndex = new KeyIndex()
  const totals: [key: unknown, total: unknown][] = []
  for (const piece of pieces) {
    for (let at = FIRST_ENTRY; at < piece.length; at += 2) {
      const pair = totals[keyIndex.numberOf(piece[at])]
      if (pair) {
        const total = merge(pair[1], piece[at + 1])
        pair[1] = isThenable(total) ? yield* settle(total) : total
      } else totals.push([piece[at], piece[at + 1]])
    }
  }
  return totals
}

/** The left side's pieces come first, so the keys that only the right side has come last. */
function* join({ index, left, right }: Groups, { keepsLeft, keepsRight }: Extract<Gather, { kind: 'joined' }>): Flow {
  const { keys } = index
  for (let number = 0; number < keys.length; number++) {
    const lefts = left.valuesOf(number)
    const rights = right.valuesOf(number)
    if (lefts.length === 0 && keepsRight) lefts.push(undefined)
    else if (rights.length === 0 && keepsLeft) rights.push(undefined)
    for (let at = 0; at < lefts.length; at++) {
      for (let other = 0; other < rights.length; other++) yield [keys[number], [lefts[at], rights[other]]]
    }
  }
}

function* cross(lefts: unknown[], rights: unknown[]): Flow {
  for (const left of lefts) for (const right of rights) yield [left, right]
}

/** The pieces at either edge hold keys of the neighbouring partitions too. */
function sortWithin(
  pieces: Iterable<unknown[]>,
  { ascending, givesPairs }: Extract<Gather, { kind: 'sorted' }>,
  { bounds }: Place,
): Stream {
  const compare = comparatorFor(ascending)
  const [from, to] = bounds ?? []
  const keys: unknown[] = []
  const items: unknown[] = []
  for (const piece of pieces) {
    const pieceKeys = piece.filter((_, at) => at % 2 === FIRST_ENTRY)
    const firstFrom = ([bound]: [unknown]): number =>
      FIRST_ENTRY + 2 * firstIndexWhere(pieceKeys, (key) => compare(key, bound) >= 0)
    const end = to ? firstFrom(to) : piece.length
    for (let at = from ? firstFrom(from) : FIRST_ENTRY; at < end; at += 2) {
      keys.push(piece[at])
      items.push(givesPairs ? [piece[at], piece[at + 1]] : piece[at + 1])
    }
  }
  const order = orderOf(keys, ascending)
  return items.map((_, at) => items[order[at] as number])
}
