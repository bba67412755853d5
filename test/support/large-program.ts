import { indicesBelow } from '../../base/collections.js'
import { seededRandom } from '../../base/random.js'
import { KIB } from '../../base/units.js'
import type { Context } from '../../driver/context.js'
import type { Dataset } from '../../driver/datasets/dataset.js'
import { assertResult } from './actions.js'
import type { Item } from './operators.js'
import { ProgramAccumulators } from './program-accumulators.js'
import type { LARGE_TURNS } from './program-turns.js'
import { between } from './random.js'
import type { Program } from './random-program.js'

export type LargeTurn = (typeof LARGE_TURNS)[number]

interface Shape {
  /** Rounds, or for a wide shuffle the number of writers and of readers. */
  size: number
  build(source: (items: Item[], partitions?: number) => Dataset<Item>, size: number): Dataset<Item>
  array(size: number): Item[]
  /** How many tasks the graph takes if none is repeated. */
  tasks(size: number): number
}

/** Enough for an action that recurses over no lineage. So a few dozen rounds show what thousands would. */
const STACK_BYTES = 96 * KIB
const ARGUMENT_BYTES = 8

const ONE: Item[] = [['a', 0]]
const numbered = (count: number): Item[] => indicesBelow(count).map((index) => ['a', index])
const rounds = (count: number, start: Dataset<Item>, step: (data: Dataset<Item>) => Dataset<Item>): Dataset<Item> =>
  indicesBelow(count).reduce(step, start)

const SHAPES: Record<LargeTurn, Shape> = {
  'deep shuffles': {
    size: 100,
    build: (source, size) => rounds(size, source(ONE), (data) => data.repartition(1)),
    array: () => ONE,
    tasks: (size) => size + 1,
  },
  'deep caches': {
    size: 160,
    build: (source, size) => rounds(size, source(ONE), (data) => data.sample(1, 0).cache()),
    array: () => ONE,
    tasks: (size) => size + 1,
  },
  'deep unions': {
    size: 200,
    build: (source, size) => rounds(size, source(ONE), (data) => data.union(source([]))),
    array: () => ONE,
    tasks: (size) => size + 1,
  },
  'deep zipWithIndex': {
    size: 5,
    build: (source, size) =>
      rounds(size, source(numbered(3), 2), (data) =>
        data.zipWithIndex().map(([[key, value], index]) => [key, value + index]),
      ),
    array: (size) => numbered(3).map(([key, index]) => [key, index * (size + 1)]),
    tasks: (size) => 2 * (size + 1),
  },
  'wide shuffle': {
    size: 48,
    build: (source, size) => source(numbered(size * size), size).repartition(size),
    array: (size) => numbered(size * size),
    tasks: (size) => 2 * size,
  },
}

/** Arguments lie on the stack, and take the same room however far the engine has optimised the code. */
const callBelow = <T>(argumentCount: number, call: () => T): T =>
  Reflect.apply(call, undefined, new Array(argumentCount))

function mostArguments(): number {
  let most = 0
  for (let step = 2 ** 20; step >= 2 ** 7; step /= 2) {
    try {
      callBelow(most + step, () => {})
      most += step
    } catch (error) {
      if (!(error instanceof RangeError)) throw error
    }
  }
  return most
}

/** One deep or wide graph, which does the least in each task, and is planned and launched on a small stack. */
export class LargeProgram implements Program {
  readonly transcript: unknown[] = []
  readonly met = new Set<string>()
  readonly accumulators: ProgramAccumulators
  readonly tasks: number
  private readonly size: number

  constructor(
    private readonly sc: Context,
    seed: number,
    private readonly turn: LargeTurn,
  ) {
    const { size, tasks } = SHAPES[turn]
    this.size = between(seededRandom(seed), size, 1.2 * size)
    this.tasks = tasks(this.size)
    this.accumulators = new ProgramAccumulators(sc, false)
  }

  async run(): Promise<void> {
    const { sc, size, accumulators } = this
    const { build, array } = SHAPES[this.turn]
    const sourceItems: Item[] = []
    const source = (items: Item[], partitions = 1): Dataset<Item> => {
      const plain = sc.parallelize(items, partitions) as Dataset<Item>
      sourceItems.push(...items)
      return items.length > 0 ? plain.map(accumulators.noteAt('source')) : plain
    }
    const dataset = build(source, size)
    const result = await callBelow(mostArguments() - STACK_BYTES / ARGUMENT_BYTES, () => dataset.collect())
    assertResult(result.map(String).sort(), array(size).map(String).sort())
    accumulators.expect('source', sourceItems)
    this.transcript.push(result, accumulators.check())
    this.met.add(this.turn)
  }
}
