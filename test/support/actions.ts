/** Each action that reads a whole dataset, beside its plain array version. */
import assert from 'node:assert/strict'
import type { Dataset } from '../../driver/datasets/dataset.js'
import type { Note } from './callbacks.js'
import type { Item } from './operators.js'

export interface Action {
  dataset(data: Dataset<Item>, note: Note): Promise<unknown>
  /** Unset where the result is the items themselves, in an order that a shuffle leaves unknown. */
  array?(items: Item[]): unknown
  /** The result depends on the dataset's order in some other way. */
  needsOrder?: true
  /** The action calls `note` for each item. */
  notes?: true
}

const add = (left: number, right: number): number => left + right
const concat = (left: Item[], right: Item[]): Item[] => [...left, ...right]
const sumOf = (items: Item[]): number => items.reduce((total, [, value]) => total + value, 0)
const rankOf = ([key, value]: Item): [number, string] => [value, key]
const ranked = (items: Item[]): Item[] =>
  items.toSorted(
    ([leftKey, left], [rightKey, right]) => left - right || Number(leftKey > rightKey) - Number(leftKey < rightKey),
  )

function tally<T>(values: T[]): Map<T, number> {
  return new Map(values.map((value) => [value, values.filter((other) => other === value).length]))
}

/** The loop is left after `count` items. */
export async function iterate(data: Dataset<Item>, count = Number.POSITIVE_INFINITY): Promise<Item[]> {
  const items: Item[] = []
  for await (const item of data) {
    if (items.push(item) >= count) break
  }
  return items
}

export function assertResult(actual: unknown, expected: unknown): void {
  assert.deepEqual(actual, expected, 'a result is wrong')
}

export const ACTIONS: Record<string, Action> = {
  collect: { dataset: (data) => data.collect() },
  'for await': { dataset: (data) => iterate(data) },
  collectAsMap: { dataset: (data) => data.collectAsMap(), array: (items) => new Map(items), needsOrder: true },
  count: { dataset: (data) => data.count(), array: (items) => items.length },
  countByKey: { dataset: (data) => data.countByKey(), array: (items) => tally(items.map(([key]) => key)) },
  countByValue: {
    dataset: (data) => data.values().countByValue(),
    array: (items) => tally(items.map(([, value]) => value)),
  },
  reduce: {
    dataset: (data) => data.glom().reduce(async (left, right) => concat(left, right)),
  },
  fold: { dataset: (data) => data.values().fold(0, add), array: sumOf },
  aggregate: {
    dataset: (data, note) => data.aggregate<Item[]>([], async (list, item) => [...list, note(item)], concat),
    notes: true,
  },
  treeReduce: { dataset: (data) => data.glom().treeReduce(async (left, right) => concat(left, right)) },
  treeAggregate: {
    dataset: (data, note) => data.treeAggregate<Item[]>([], (list, item) => [...list, note(item)], concat),
    notes: true,
  },
  sum: { dataset: (data) => data.values().sum(), array: sumOf },
  mean: { dataset: (data) => data.values().mean(), array: (items) => sumOf(items) / items.length },
  foreach: { dataset: (data, note) => data.foreach(note), array: () => undefined, notes: true },
  foreachPartition: {
    dataset: (data, note) =>
      data.foreachPartition(async (items) => {
        for (const item of items) await note(item)
      }),
    array: () => undefined,
    notes: true,
  },
  top: { dataset: (data) => data.top(3, rankOf), array: (items) => ranked(items).reverse().slice(0, 3) },
  takeOrdered: {
    dataset: (data) => data.takeOrdered(4, async (item) => rankOf(item)),
    array: (items) => ranked(items).slice(0, 4),
  },
}
