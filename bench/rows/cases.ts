/** Each job twice: on a cluster, and as one plain thread would do it. Both give a number that must agree. */
import { createReadStream, readFileSync } from 'node:fs'
import type { Context, Dataset } from 'emberswarm'
import { blockOf, gradientOf, REGRESSION } from './regression.js'
import { flatRow, PARTITIONS, ROW_KINDS, ROWS, type Row, type RowKind } from './rows.js'

/** Each run of a shuffle or broadcast has rows of its own, or peers would still hold them from the run before. */
export type Run = (run: number) => number | Promise<number>

/** What comes before the returned function is set-up, and is not timed. `argument` is a path or a kind of row. */
interface Case {
  ours(sc: Context, argument: string): Run | Promise<Run>
  plain?(argument: string): Run
}

export const PASSES = 10
/** Of the rows that are not flat, and of a broadcast. */
export const FEWER_ROWS = 1_000_000

const numbers = (sc: Context, count = ROWS, first = 0): Dataset<number> => sc.range(first, first + count, 1, PARTITIONS)

function arrayOf<T>(count: number, make: (id: number) => T, first = 0): T[] {
  const items: T[] = []
  for (let id = first; id < first + count; id++) items.push(make(id))
  return items
}

function sumOf<T>(items: Iterable<T>, amountOf: (item: T) => number): number {
  let sum = 0
  for (const item of items) sum += amountOf(item)
  return sum
}

/** Reads every field, so that none can be left unmade. */
const weightOf = ({ id, user, city, score }: Row): number => id + user.length + (city?.length ?? 0) + score
const scoreOf = (row: Row): number => row.score
const partnerOf = (id: number): [number, number] => [ROWS - 1 - id, id % 100]
const tableOf = (): Map<number, Row> => new Map(arrayOf(FEWER_ROWS, (id) => [id, flatRow(id)]))
const sizeOf = (kind: string): number => (kind === 'flat' ? ROWS : FEWER_ROWS)

function passesOver(rows: Dataset<Row>): Run {
  return async () => {
    let sum = 0
    for (let pass = 0; pass < PASSES; pass++) sum += await rows.map(weightOf).sum()
    return sum
  }
}

function cloning(kind: string): Run {
  const rows = arrayOf(sizeOf(kind), ROW_KINDS[kind as RowKind])
  return () => sumOf(structuredClone(rows), weightOf)
}

export const CASES = {
  cached: {
    async ours(sc, kind) {
      const rows = numbers(sc, sizeOf(kind))
        .map(ROW_KINDS[kind as RowKind])
        .cache()
      await rows.count()
      return passesOver(rows)
    },
  },
  uncached: { ours: (sc) => passesOver(numbers(sc).map(flatRow)) },
  sortBy: {
    ours: (sc) => (run) => numbers(sc, ROWS, run).map(flatRow).sortBy(scoreOf).map(weightOf).sum(),
    plain: () => (run) =>
      sumOf(
        arrayOf(ROWS, flatRow, run).sort((left, right) => left.score - right.score),
        weightOf,
      ),
  },
  groupByKey: {
    ours: (sc) => (run) =>
      numbers(sc, ROWS, run)
        .map(flatRow)
        .keyBy((row) => row.user)
        .groupByKey()
        .map(([, rows]) => sumOf(rows, weightOf))
        .sum(),
    plain: () => (run) => {
      const groups = new Map<string, Row[]>()
      for (let id = run; id < run + ROWS; id++) {
        const row = flatRow(id)
        const group = groups.get(row.user)
        if (group) group.push(row)
        else groups.set(row.user, [row])
      }
      return sumOf(groups.values(), (rows) => sumOf(rows, weightOf))
    },
  },
  join: {
    ours: (sc) => (run) =>
      numbers(sc, ROWS, run)
        .map(flatRow)
        .keyBy((row) => row.id)
        .join(numbers(sc, ROWS, run).map(partnerOf))
        .map(([, [row, amount]]) => weightOf(row) + amount)
        .sum(),
    plain: () => (run) => {
      // A join must expect a key more than once.
      const amounts = new Map<number, number[]>()
      for (let id = run; id < run + ROWS; id++) {
        const [key, amount] = partnerOf(id)
        const group = amounts.get(key)
        if (group) group.push(amount)
        else amounts.set(key, [amount])
      }
      const joined: [number, [Row, number]][] = []
      for (let id = run; id < run + ROWS; id++) {
        const row = flatRow(id)
        for (const amount of amounts.get(row.id) ?? []) joined.push([row.id, [row, amount]])
      }
      return sumOf(joined, ([, [row, amount]]) => weightOf(row) + amount)
    },
  },
  collect: {
    ours: (sc, kind) => async () =>
      sumOf(
        await numbers(sc, sizeOf(kind))
          .map(ROW_KINDS[kind as RowKind])
          .collect(),
        weightOf,
      ),
    plain: cloning,
  },
  collectCached: {
    async ours(sc) {
      const rows = numbers(sc).map(flatRow).cache()
      await rows.count()
      return async () => sumOf(await rows.collect(), weightOf)
    },
    plain: () => cloning('flat'),
  },
  broadcast: {
    ours(sc) {
      const table = tableOf()
      return async (run) => {
        table.set(-1, flatRow(run))
        const shared = sc.broadcast(table)
        const sum = await numbers(sc, FEWER_ROWS)
          .map((id) => weightOf(shared.value.get(id) as Row))
          .sum()
        await shared.destroy()
        return sum
      }
    },
    plain() {
      const table = tableOf()
      return () => {
        const copy = structuredClone(table)
        let sum = 0
        for (let id = 0; id < FEWER_ROWS; id++) sum += weightOf(copy.get(id) as Row)
        return sum
      }
    },
  },
  csv: {
    ours: (sc, path) => () =>
      sc
        .csvFile(path)
        .map((row) => row.score as number)
        .sum(),
    plain: (path) => () =>
      sumOf(readFileSync(path, 'utf8').split('\n').slice(1, -1), (line) => Number(line.split(',')[3])),
  },
  wordCount: {
    ours: (sc, path) => async () => {
      const counts = sc
        .textFile(path)
        .flatMap((line) => line.split(' '))
        .map((word) => [word, 1])
        .reduceByKey((a, b) => a + b)
      return (await counts.values().top(1))[0] as number
    },
    plain: (path) => async () => {
      const counts = new Map<string, number>()
      let rest = ''
      for await (const chunk of createReadStream(path, { encoding: 'utf8', highWaterMark: 2 ** 20 })) {
        const lines = (rest + chunk).split('\n')
        rest = lines.pop() as string
        for (const line of lines) for (const word of line.split(' ')) counts.set(word, (counts.get(word) ?? 0) + 1)
      }
      return Math.max(...counts.values())
    },
  },
  regression: {
    async ours(sc) {
      const { partitions, points, features, rounds } = REGRESSION
      const blocks = sc.range(0, partitions).map(blockOf).cache()
      await blocks.count()
      return async () => {
        let weights = new Float64Array(features)
        for (let round = 0; round < rounds; round++) {
          const current = sc.broadcast(weights)
          const parts = await blocks.map(({ block, labels }) => gradientOf(block, labels, current.value)).collect()
          weights = weights.map(
            (weight, at) => weight - sumOf(parts, (part) => part[at] as number) / (partitions * points),
          )
        }
        return weights[0] as number
      }
    },
  },
} satisfies Record<string, Case>

export type CaseName = keyof typeof CASES
