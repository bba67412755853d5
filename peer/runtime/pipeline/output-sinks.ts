/** The writing half of a cache or shuffle: a partition becomes pieces, which later tasks read by offset. */
import { indicesBelow } from '../../../base/collections.js'
import { joinPieces, OUTPUT_HEADER_BYTES } from '../../../task/pieces.js'
import { type Layout, type OutputSink, partitionStart } from '../../../task/plan.js'
import { checkOrdered, partitionOfKey } from '../../../task/values/keys.js'
import type { AttemptScope } from '../scope.js'
import { type Consumer, isThenable, pairOf, type SinkSetting } from './flow.js'
import { FIRST_ENTRY } from './groups.js'
import { KeyIndex } from './key-index.js'
import { orderOf } from './ordering.js'

const NO_BYTES = new Uint8Array()

export class EncodedOutput {
  readonly bytes: Uint8Array
  readonly layout: Layout
  /** Set where the pieces were cut to fit blocks of this size. */
  blockBytes: number | undefined

  constructor(pieces: Uint8Array[], scope: AttemptScope, sorted?: Omit<Layout, 'ends'>) {
    const { bytes, ends } = joinPieces(pieces, OUTPUT_HEADER_BYTES)
    this.bytes = bytes
    this.layout = { ends, ...sorted, ...(scope.stored.size > 0 && { references: [...scope.stored] }) }
  }
}

/** A piece of no more than `emptyLength` entries is left out. */
function outputOf(
  scope: AttemptScope,
  pieces: unknown[][],
  emptyLength: number,
  sorted?: Omit<Layout, 'ends'>,
): EncodedOutput {
  const encoded = pieces.map((piece) =>
    piece.length > emptyLength ? scope.encode(piece, 'the items', true) : NO_BYTES,
  )
  return new EncodedOutput(encoded, scope, sorted)
}

/** Returns a function that gives a new copy of `value` each time. */
export function copierOf(value: unknown, scope: AttemptScope): () => unknown {
  if (typeof value !== 'object' || value === null) return () => value
  const bytes = scope.encode(value, 'the zero value')
  return () => scope.decode(bytes)
}

export function outputConsumerFor(
  sink: Exclude<OutputSink, { kind: 'total' | 'pieces' }>,
  { scope, place }: SinkSetting,
): Consumer<EncodedOutput> {
  if (sink.kind === 'sort') return sorting(sink, scope)
  if (sink.kind === 'combine') return combining(sink, scope)
  if (sink.kind === 'scatter') {
    const pieces = indicesBelow(sink.partitions).map((): unknown[] => [sink.side])
    return {
      add(item) {
        const pair = pairOf(item)
        pieces[partitionOfKey(pair[0], sink.partitions)]?.push(pair[0], pair[1])
      },
      finish: () => outputOf(scope, pieces, FIRST_ENTRY),
    }
  }
  if (sink.kind === 'route') return routing(sink, scope)
  if (sink.kind === 'store') {
    const piece: unknown[] = sink.side === undefined ? [] : [sink.side]
    const emptyLength = piece.length
    return { add: (item) => void piece.push(item), finish: () => outputOf(scope, [piece], emptyLength) }
  }
  const pieces = indicesBelow(sink.partitions).map((): unknown[] => [])
  let turn = place.index
  return {
    add: (item) => void pieces[turn++ % pieces.length]?.push(item),
    finish: () => outputOf(scope, pieces, 0),
  }
}

function routing(
  { partitions, side, dedupes }: Extract<OutputSink, { kind: 'route' }>,
  scope: AttemptScope,
): Consumer<EncodedOutput> {
  const pieces = indicesBelow(partitions).map((): unknown[] => [side])
  const seen = new KeyIndex()
  return {
    add(item) {
      const known = seen.keys.length
      if (!dedupes || seen.numberOf(item) === known) pieces[partitionOfKey(item, partitions)]?.push(item)
    },
    finish: () => outputOf(scope, pieces, FIRST_ENTRY),
  }
}

function combining(
  { partitions, fn, zero }: Extract<OutputSink, { kind: 'combine' }>,
  scope: AttemptScope,
): Consumer<EncodedOutput> {
  const keyIndex = new KeyIndex()
  const totals: unknown[] = []
  const newZero = zero && copierOf(zero[0], scope)
  const keepLater = (index: number, promise: PromiseLike<unknown>): PromiseLike<unknown> =>
    promise.then((total) => {
      totals[index] = total
    })
  return {
    add(item) {
      const pair = pairOf(item)
      const index = keyIndex.numberOf(pair[0])
      if (index === totals.length) {
        totals.push(newZero ? newZero() : pair[1])
        if (!newZero) return undefined
      }
      const total = fn(totals[index], pair[1])
      if (isThenable(total)) return keepLater(index, total)
      totals[index] = total
      return undefined
    },
    finish() {
      const pieces = indicesBelow(partitions).map((): unknown[] => [0])
      for (const [index, key] of keyIndex.keys.entries())
        pieces[partitionOfKey(key, partitions)]?.push(key, totals[index])
      return outputOf(scope, pieces, FIRST_ENTRY)
    },
  }
}

/** Pieces are cut before the bounds are known: the driver picks the bounds from the pieces' first keys. */
function sorting(sink: Extract<OutputSink, { kind: 'sort' }>, scope: AttemptScope): Consumer<EncodedOutput> {
  const keys: unknown[] = []
  const items: unknown[] = []
  const keyOf = sink.key
  const keep = (key: unknown, item: unknown): void => {
    if (typeof key !== 'number' && typeof key !== 'string') checkOrdered(key)
    keys.push(key)
    items.push(item)
  }
  const keepLater = (promise: PromiseLike<unknown>, item: unknown): PromiseLike<unknown> =>
    promise.then((key) => keep(key, item))
  return {
    add(item) {
      if (!keyOf) return void keep(...pairOf(item))
      const key = keyOf(item)
      return isThenable(key) ? keepLater(key, item) : void keep(key, item)
    },
    finish() {
      const order = orderOf(keys, sink.ascending)
      const count = Math.min(sink.pieces, keys.length)
      const pieces = indicesBelow(count).map((index) => {
        const piece: unknown[] = [0]
        const end = partitionStart(index + 1, count, keys.length)
        for (let at = partitionStart(index, count, keys.length); at < end; at++)
          piece.push(keys[order[at] as number], items[order[at] as number])
        return piece
      })
      return outputOf(scope, pieces, FIRST_ENTRY, {
        firstKeys: pieces.map((piece) => piece[FIRST_ENTRY]),
        counts: pieces.map((piece) => (piece.length - FIRST_ENTRY) / 2),
      })
    },
  }
}
