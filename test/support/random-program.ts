import assert from 'node:assert/strict'
import { indicesBelow } from '../../base/collections.js'
import { type Random, seededRandom } from '../../base/random.js'
import type { Broadcast } from '../../driver/broadcast.js'
import type { Context } from '../../driver/context.js'
import type { Dataset } from '../../driver/datasets/dataset.js'
import { ACTIONS, type Action, assertResult } from './actions.js'
import { early, FAILING_ALWAYS, FAILING_EARLY, WAITING } from './callbacks.js'
import { type Item, OPERATORS } from './operators.js'
import { readPartly } from './partial-reads.js'
import { ProgramAccumulators } from './program-accumulators.js'
import { GENTLE_TURNS, type Turn } from './program-turns.js'
import { between, oneOf } from './random.js'

/** A program that checks its own answers. */
export interface Program {
  /** Every result and accumulator, which must be the same bit for bit in each run of the seed. */
  readonly transcript: unknown[]
  /** The turns and actions that have run and were checked. */
  readonly met: Set<string>
  readonly accumulators: ProgramAccumulators
  /** How many tasks a run without faults takes, where the program knows. */
  readonly tasks?: number
  run(): Promise<void>
}

interface Model {
  items: Item[]
  isOrdered: boolean
  parents: Node[]
  /** After a shuffle, only the first action on the node counts the parents' items. */
  isShuffle: boolean
}

interface Node extends Model {
  id: string
  dataset: Dataset<Item>
  /** The turns of the node's callback. */
  turns: Turn[]
  wasUsed: boolean
  /** Once the cache is full, no action counts the node's items or those of its parents. */
  cache: 'none' | 'empty' | 'full'
  /** A checkpoint is a cache that `unpersist` does not empty. */
  isCheckpoint: boolean
}

const MAX_ITEMS = 150
const VECTOR_LENGTHS = { 'vector for the driver': 5, 'vector for peers': 2100, 'vector in slices': 12_000 }

function checksum(bytes: Uint8Array): number {
  let total = 0
  for (let at = 0; at < bytes.length; at++) total += bytes[at] as number
  return total % 100
}

/** A seeded graph of transformations and some actions on it, checked against a plain sequential evaluation. */
export class RandomProgram implements Program {
  readonly transcript: unknown[] = []
  readonly met = new Set<string>()
  readonly accumulators: ProgramAccumulators
  private readonly random: Random
  private readonly nodes: Node[] = []

  constructor(
    private readonly sc: Context,
    seed: number,
    private readonly turns: readonly Turn[] = GENTLE_TURNS,
  ) {
    const random = seededRandom(seed)
    this.random = random
    const vector = this.pick(VECTOR_LENGTHS, 0.12)
    if (vector) this.met.add(vector)
    this.accumulators = new ProgramAccumulators(sc, this.takes('NaN', 0.05), vector && VECTOR_LENGTHS[vector])
    for (const _ of indicesBelow(between(random, 1, 2))) this.addSource()
    for (const _ of indicesBelow(between(random, 0, 4))) this.addTransformation()
  }

  async run(): Promise<void> {
    for (const _ of indicesBelow(between(this.random, 1, 3))) {
      const node = oneOf(this.random, this.nodes.slice(-2))
      const lasting = this.pick(FAILING_ALWAYS, 0.12)
      if (lasting && node.items.length > 0) await this.failOn(node, lasting)
      if (this.takes('partial read', 0.2) && node.items.length > 0) await this.readPartOf(node)
      else await this.readAllOf(node)
      const cached = oneOf<Node | undefined>(
        this.random,
        this.nodes.filter(({ cache }) => cache === 'full'),
      )
      if (this.takes('unpersist', 0.4) && cached) this.unpersist(cached)
    }
    if (this.takes('difference', 0.15)) await this.broadcastVersions()
    if (this.accumulators.isNaN) this.met.add('NaN')
  }

  private takes(turn: Turn, chance: number): boolean {
    return this.random() < chance && this.turns.includes(turn)
  }

  private pick<Key extends Turn>(table: Record<Key, unknown>, chance: number): Key | undefined {
    const turn = oneOf(this.random, Object.keys(table) as Key[])
    return this.takes(turn, chance) ? turn : undefined
  }

  private actionFor({ isOrdered }: Node): [name: string, action: Action] {
    return oneOf(
      this.random,
      Object.entries(ACTIONS).filter(([, { needsOrder }]) => isOrdered || !needsOrder),
    )
  }

  private async readAllOf(node: Node): Promise<void> {
    const [name, action] = this.actionFor(node)
    const result = await action.dataset(node.dataset, this.accumulators.noteAt(name))
    if (action.array) assertResult(result, action.array(node.items))
    else assertItems(result as Item[], node)
    if (action.notes) this.accumulators.expect(name, node.items)
    this.count(node)
    // Two maps are equal whatever their order, which must not vary either.
    this.transcript.push(result instanceof Map ? [...result] : result, this.accumulators.check())
    this.met.add(name)
  }

  /** The model knows no partitions, so a whole action first tells them, and fills a cache to read them from. */
  private async readPartOf(node: Node): Promise<void> {
    const { accumulators, random, met } = this
    const dataset = node.dataset.map((item) => item).cache()
    const partitions = await dataset.glom().collect()
    assertItems(partitions.flat(), node)
    this.count(node)
    this.transcript.push(partitions, accumulators.check())
    const failsLater = this.takes('unneeded failure', 0.5)
    this.transcript.push(await readPartly({ dataset, partitions, accumulators, random, failsLater, met }))
  }

  private async failOn(node: Node, turn: keyof typeof FAILING_ALWAYS): Promise<void> {
    // By key, so that a wrong value shows in the next action as what it is.
    const [fatal] = oneOf(this.random, node.items)
    const note = this.accumulators.noteAt('doomed')
    const doomed = node.dataset.map(FAILING_ALWAYS[turn](note, ([key]) => key === fatal))
    const [, action] = this.actionFor(node)
    const error = await action.dataset(doomed, note).then(
      () => assert.fail(`an action succeeds despite a ${turn}`),
      (thrown) => thrown,
    )
    if (error.code !== 'task-failed') throw error
    this.transcript.push(this.accumulators.check())
    this.met.add(turn)
  }

  /** With few partitions, some peers miss a version. */
  private async broadcastVersions(): Promise<void> {
    const { sc, random } = this
    const bytes = new Uint8Array(30_000).map(() => random() * 256)
    let base: Broadcast<Uint8Array> | undefined
    for (const _ of indicesBelow(between(random, 2, 4))) {
      const start = between(random, 0, 20_000)
      for (let at = start + oneOf(random, [10, 9000]); at > start; at--) bytes[at] = random() * 256
      const shared = sc.broadcast(bytes, { base })
      await base?.destroy()
      base = shared
      const tasks = between(random, 1, 6)
      const sums = await sc
        .range(0, tasks, 1, tasks)
        .map(() => checksum(shared.value))
        .collect()
      assertResult(sums, new Array(tasks).fill(checksum(bytes)))
      if ((await shared.stats()).bytesSaved > 0) this.met.add('difference')
    }
  }

  private unpersist(node: Node): void {
    node.dataset.unpersist()
    if (node.isCheckpoint) return
    node.cache = oneOf(this.random, ['none', 'none', 'empty'])
    if (node.cache === 'empty') node.dataset.cache()
    this.met.add('unpersist')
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
    const dataset = sc.parallelize(items, between(random, 1, 8)).mapPartitions((part) => {
      const shift = checksum(table.value) + checksum(code)
      return [...part].map(([key, value]): Item => [key, value + shift])
    })
    const shift = checksum(bytes) + checksum(code)
    this.addNode(dataset, {
      items: items.map(([key, value]) => [key, value + shift]),
      isOrdered: true,
      parents: [],
      isShuffle: false,
    })
  }

  private addTransformation(): void {
    const { random, nodes } = this
    const operator = oneOf(random, Object.values(OPERATORS))
    const [left, right] = [nodes.at(-1) as Node, oneOf(random, nodes)]
    const parents = operator.takesTwo ? [left, right] : [left]
    const items = operator.array(left.items, right.items)
    const wasOrdered = parents.every(({ isOrdered }) => isOrdered)
    if (items.length > MAX_ITEMS || (operator.order === 'needs' && !wasOrdered)) return
    const isOrdered = operator.order !== undefined || (wasOrdered && !operator.isShuffle)
    this.addNode(operator.dataset(left.dataset, right.dataset, between(random, 1, 5)), {
      items,
      isOrdered,
      parents,
      isShuffle: operator.isShuffle === true,
    })
  }

  private addNode(plain: Dataset<Item>, model: Model): void {
    const id = String(this.nodes.length)
    const note = this.accumulators.noteAt(id)
    const waiting = this.pick(WAITING, 0.3)
    const failing = this.pick(FAILING_EARLY, 0.15)
    const isHit = early(between(this.random, 1, 2))
    const turn = failing ?? waiting
    const turns: Turn[] = turn ? [turn] : []
    let dataset: Dataset<Item> = plain.map(
      failing ? FAILING_EARLY[failing](note, isHit) : waiting ? WAITING[waiting](note) : note,
    )
    if (this.takes('promise before mapPartitions', 0.4) && waiting && !failing) {
      dataset = dataset.mapPartitions((items) => items)
      turns.push('promise before mapPartitions')
    }
    const cache = this.random() < 0.3 ? 'empty' : 'none'
    const isCheckpoint = cache === 'empty' && this.takes('checkpoint', 0.4)
    if (isCheckpoint) turns.push('checkpoint')
    this.nodes.push({
      ...model,
      id,
      isCheckpoint,
      dataset: isCheckpoint ? dataset.checkpoint() : cache === 'empty' ? dataset.cache() : dataset,
      turns,
      cache,
      wasUsed: false,
    })
  }

  private count(node: Node): void {
    const { id, items, parents, isShuffle, cache, wasUsed, turns } = node
    if (cache === 'full') return
    if (cache === 'empty') node.cache = 'full'
    node.wasUsed = true
    for (const parent of wasUsed && isShuffle ? [] : parents) this.count(parent)
    this.accumulators.expect(id, items)
    // Only such items make every kind of callback wait or fail.
    for (const turn of items.some(([, value]) => value % 3 === 0) ? turns : []) this.met.add(turn)
  }
}

function assertItems(actual: Item[], { items, isOrdered }: Model): void {
  const normal = (list: Item[]): unknown[] => (isOrdered ? list : list.map(String).sort())
  assertResult(normal(actual), normal(items))
}
