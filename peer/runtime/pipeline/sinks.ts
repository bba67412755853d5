import { kindOf } from '../../../base/text.js'
import { alignedToBlocks } from '../../../task/accumulators/vector-pieces.js'
import { joinPieces } from '../../../task/pieces.js'
import type { Sink } from '../../../task/plan.js'
import { Ranking } from '../../../task/values/keys.js'
import { savedFileOf } from '../formats/whole-files.js'
import { writePart } from '../formats/write.js'
import { type Consumer, ENOUGH, pairOf, type SinkSetting, whenReady } from './flow.js'
import { KeyIndex } from './key-index.js'
import { copierOf, EncodedOutput, outputConsumerFor } from './output-sinks.js'

/** The generated loop does `count` and `reduce` by itself, and a `total` is another sink's. */
export function consumerFor(
  sink: Exclude<Sink, { kind: 'count' | 'reduce' | 'total' }>,
  setting: SinkSetting,
): Consumer {
  const { scope, place } = setting
  const items: unknown[] = []
  switch (sink.kind) {
    case 'collect':
      return { add: (item) => (items.push(item) >= sink.limit ? ENOUGH : undefined), finish: () => items }
    case 'save':
      return { add: (item) => void items.push(item), finish: () => writePart(sink.format, items, place.columns) }
    case 'files':
      return { add: (item) => void items.push(savedFileOf(item)), finish: () => items }
    case 'pieces':
      return {
        add: (item) => void items.push(item),
        finish() {
          const { pieces, blockBytes } = alignedToBlocks(items as Uint8Array[])
          return Object.assign(new EncodedOutput(pieces, scope), { blockBytes })
        },
      }
    case 'table':
      items.push(0)
      return {
        add: (item) => void items.push(...pairOf(item)),
        finish: () => joinPieces([scope.encode(items, 'the items', true)]).bytes,
      }
    case 'aggregate': {
      const { fn } = sink
      let total = copierOf(sink.zero, scope)()
      const keep = (next: unknown): void => {
        total = next
      }
      return { add: (item) => whenReady(fn(total, item), keep), finish: () => total }
    }
    case 'top': {
      const ranking = new Ranking(sink.limit, sink.ascending)
      const keyOf = sink.key ?? ((item: unknown): unknown => item)
      return { add: (item) => whenReady(keyOf(item), (key) => ranking.add(key, item)), finish: () => ranking.best() }
    }
    case 'sum':
      return summing()
    case 'tally':
      return tallying(sink.by)
    default:
      return outputConsumerFor(sink, setting)
  }
}

function summing(): Consumer {
  const totals: [sum: number, count: number] = [0, 0]
  return {
    add(item) {
      if (typeof item !== 'number')
        throw new TypeError(`Only numbers can be summed, and an item is ${kindOf(item)}. Use map() or filter() first.`)
      totals[0] += item
      totals[1]++
    },
    finish: () => totals,
  }
}

function tallying(by: 'key' | 'item'): Consumer {
  const keyIndex = new KeyIndex()
  const counts: number[] = []
  return {
    add(item) {
      const index = keyIndex.numberOf(by === 'key' ? pairOf(item)[0] : item)
      counts[index] = (counts[index] ?? 0) + 1
    },
    finish: () => keyIndex.keys.map((key, index) => [key, counts[index]]),
  }
}
