/** The writing half of a cache or shuffle: a partition becomes pieces, which later tasks read by offset. */
import { indicesBelow } from '../../../base/collections.js'
import { joinPieces, OUTPUT_HEADER_BYTES } from '../../../task/pieces.js'
import { type Layout, type OutputSink, partitionStart } from '../../../task/plan.js'
import { checkOrdered, comparatorFor, partitionOfKey } from '../../../task/values/keys.js'
import type { AttemptScope } from '../scope.js'
import { type Consumer, isThenable, pairOf, type SinkSetting, whenReady } from './flow.js'
import { FIRST_PAIR } from './gathers.js'
import { KeyIndex } from './key-index.js'

const NO_BYTES = new Uint8Array()

export class EncodedOutput {
  readonly bytes: Uint8Array
  readonly layout: Layout

  /** A piece of no more than `emptyLength` entries is left out. */
  constructor(scope: AttemptScope, pieces: unknown[][], emptyLength: number, sorted?: Omit<Layout, 'ends'>) {
    const encoded = pieces.map((piece) =>
      piece.length > emptyLength ? scope.encode(piece, 'the items', true) : NO_BYTES,
    )
    const { bytes, ends } = joinPieces(encoded, OUTPUT_HEADER_BYTES)
    this.bytes = bytes
    this.layout = { ends, ...sorted, ...(scope.stored.size > 0 && { references: [...scope.stored] }) }
  }
}

/** Returns a function that gives a new copy of `value` each time. */
export function copierOf(value: unknown, scope: AttemptScope): () => unknown {
  if (typeof value !== 'object' || value === null) return () => value
  const bytes = scope.encode(value, 'the zero value')
  return () => scope.decode(bytes)
}

export function outputConsumerFor(sink: OutputSink, { scope, place }: SinkSetting): Consumer<EncodedOutput> {
  if (sink.kind === 'sort') return sorting(sink, scope)
  if (sink.kind === 'combine') return combining(sink, scope)
  if (sink.kind === 'scatter') {
    const pieces = indicesBelow(sink.partitions).map((): unknown[] => [sink.side])
    return {
      add(item) {
        const [key, value] = pairOf(item)
        pieces[partitionOfKey(key, sink.partitions)]?.push(key, value)
      },
      finish: () => new EncodedOutput(scope, pieces, FIRST_PAIR),
    }
  }
  const pieces = indicesBelow(sink.kind === 'store' ? 1 : sink.partitions).map((): unknown[] => [])
  const finish = (): EncodedOutput => new EncodedOutput(scope, pieces, 0)
  let turn = place.index
  if (sink.kind !== 'dedupe') return { add: (item) => void pieces[turn++ % pieces.length]?.push(item), finish }
  const seen = new KeyIndex()
  return {
    add(item) {
      const known = seen.keys.length
      if (seen.numberOf(item) === known) pieces[partitionOfKey(item, pieces.length)]?.push(item)
    },
    finish,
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
      return new EncodedOutput(scope, pieces, FIRST_PAIR)
    },
  }
}

/** Pieces are cut before the bounds are known: the driver picks the bounds from the pieces' first keys. */
function sorting(sink: Extract<OutputSink, { kind: 'sort' }>, scope: AttemptScope): Consumer<EncodedOutput> {
  const pairs: [key: unknown, item: unknown][] = []
  const keyOf = sink.key
  return {
    add: (item) =>
      whenReady(keyOf(item), (key) => {
        checkOrdered(key)
        pairs.push([key, item])
      }),
    finish() {
      const compare = comparatorFor(sink.ascending)
      pairs.sort((left, right) => compare(left[0], right[0]))
      const count = Math.min(sink.pieces, pairs.length)
      const startOf = (index: number): number => partitionStart(index, count, pairs.length)
      const runs = indicesBelow(count).map((index) => pairs.slice(startOf(index), startOf(index + 1)))
      const pieces = runs.map((run) => [[0], ...run].flat())
      return new EncodedOutput(scope, pieces, FIRST_PAIR, {
        firstKeys: runs.map((run) => run[0]?.[0]),
        counts: runs.map((run) => run.length),
      })
    },
  }
}
