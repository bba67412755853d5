import assert from 'node:assert/strict'
import { indicesBelow } from '../../base/collections.js'
import { type Random, seededRandom } from '../../base/random.js'
import type { Context } from '../../driver/context.js'
import type { Dataset } from '../../driver/datasets/dataset.js'
import type { CollectionAccumulator, DoubleAccumulator } from '../../task/accumulators/built-in.js'
import { type Item, OPERATORS } from './operators.js'
import { between, oneOf } from './random.js'

interface Node {
  id: number
  dataset: Dataset<Item>
  items: Item[]
  isOrdered: boolean
  parents: Node[]
  /** Whose items only the first action on the node counts: the parents' after a shuffle, and all if cached. */
  keeps: 'nothing' | 'parents' | 'all'
  wasUsed: boolean
}

const MAX_ITEMS = 150

/** A seeded graph of transformations and some actions on it, checked against a plain sequential evaluation. */
export class RandomProgram {
  readonly operatorsUsed = new Set<string>()
  /** Every result and accumulator, which must be the same bit for bit in each run of the seed. */
  readonly transcript: unknown[] = []
  private readonly random: Random
  private readonly nodes: Node[] = []
  private readonly labels: CollectionAccumulator<string>
  private readonly sum: DoubleAccumulator
  private expectedLabels: string[] = []

  constructor(
    private readonly sc: Context,
    seed: number,
  ) {
    const random = seededRandom(seed)
    this.random = random
    this.labels = sc.collectionAccumulator()
    this.sum = sc.doubleAccumulator('sum')
    for (const _ of indicesBelow(between(random, 1, 2))) this.addSource()
    for (const _ of indicesBelow(between(random, 0, 4))) this.addTransformation()
  }

  async run(): Promise<void> {
    for (const _ of indicesBelow(between(this.random, 1, 3))) {
      const node = oneOf(this.random, this.nodes.slice(-2))
      const items = await node.dataset.collect()
      const normal = (list: Item[]): unknown[] => (node.isOrdered ? list : list.map(String).sort())
      assert.deepEqual(normal(items), normal(node.items), 'a result is wrong')
      this.count(node)
      assert.deepEqual(this.labels.value.sort(), this.expectedLabels.sort(), 'an accumulator is not exact')
      this.transcript.push(items, this.labels.value, this.sum.value)
    }
  }

  /** To be called while an action runs, when no accumulator may have changed yet. */
  checkUntouched(): void {
    assert.ok(this.sum.count === this.expectedLabels.length, 'an accumulator changed before its action succeeded')
  }

  private addSource(): void {
    const { random, sc } = this
    // Long keys make inputs, outputs and results too large to ride inside messages.
    const keyLength = oneOf(random, [1, 1, 2500])
    const items = indicesBelow(between(random, 0, 30)).map(
      (): Item => [oneOf(random, [...'abcdefghij']).repeat(keyLength), between(random, 0, 20)],
    )
    const noise = seededRandom(between(random, 1, 3))
    const bytes = new Uint8Array(oneOf(random, [100, 20_000, 48_000])).map(() => noise() * 256)
    const table = sc.broadcast(bytes)
    const code = bytes.slice(0, oneOf(random, [1, 1, 20_000]))
    // One wrong byte of the broadcast or the code changes every value.
    const checksum = (all: Uint8Array): number => all.reduce((total, byte) => total + byte, 0) % 100
    const dataset = sc.parallelize(items, between(random, 1, 8)).mapPartitions((part) => {
      const shift = checksum(table.value) + checksum(code)
      return [...part].map(([key, value]): Item => [key, value + shift])
    })
    const shift = checksum(bytes) + checksum(code)
    this.addNode(dataset, {
      items: items.map(([key, value]) => [key, value + shift]),
      isOrdered: true,
      parents: [],
      keeps: 'nothing',
    })
  }

  private addTransformation(): void {
    const { random, nodes } = this
    const [name, operator] = oneOf(random, Object.entries(OPERATORS))
    const [left, right] = [nodes.at(-1) as Node, oneOf(random, nodes)]
    const parents = operator.takesTwo ? [left, right] : [left]
    const items = operator.array(left.items, right.items)
    const wasOrdered = parents.every(({ isOrdered }) => isOrdered)
    if (items.length > MAX_ITEMS || (operator.order === 'needs' && !wasOrdered)) return
    this.operatorsUsed.add(name)
    const isOrdered = operator.order !== undefined || (wasOrdered && !operator.isShuffle)
    this.addNode(operator.dataset(left.dataset, right.dataset, between(random, 1, 5)), {
      items,
      isOrdered,
      parents,
      keeps: operator.isShuffle ? 'parents' : 'nothing',
    })
  }

  private addNode(plain: Dataset<Item>, model: Omit<Node, 'id' | 'dataset' | 'wasUsed'>): void {
    const { labels, sum } = this
    const id = this.nodes.length
    const dataset = plain.map((item) => {
      labels.add(`${id} ${item[0][0]} ${item[1]}`)
      // Addends of all magnitudes, so that the sum depends on the order of addition.
      sum.add(1.37 ** (item[1] % 64))
      return item
    })
    const isCached = this.random() < 0.3
    this.nodes.push({
      ...model,
      id,
      dataset: isCached ? dataset.cache() : dataset,
      keeps: isCached ? 'all' : model.keeps,
      wasUsed: false,
    })
  }

  private count(node: Node): void {
    const { id, items, parents, keeps, wasUsed } = node
    if (wasUsed && keeps === 'all') return
    node.wasUsed = true
    for (const parent of wasUsed && keeps === 'parents' ? [] : parents) this.count(parent)
    this.expectedLabels = [...this.expectedLabels, ...items.map(([key, value]) => `${id} ${key[0]} ${value}`)]
  }
}
