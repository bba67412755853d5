/** Each transformation beside its plain array version. All take and give pairs of a string and a number. */
import type { Dataset } from '../../driver/datasets/dataset.js'

export type Item = [key: string, value: number]
type Data = Dataset<Item>

export interface Operator {
  /** `partitions` is for the transformations that take a number of partitions. */
  dataset(left: Data, right: Data, partitions: number): Data
  array(left: Item[], right: Item[]): Item[]
  takesTwo?: true
  isShuffle?: true
  /**
   * Whether the operator `needs` an input in a known order, or `gives` a known order.
   * If unset, a shuffle loses the input's order, and any other operator keeps the order.
   */
  order?: 'needs' | 'gives'
}

const add = (left: number, right: number): number => left + right
const mix = ([left, right]: [number | undefined, number | undefined]): number =>
  (7 * (left ?? -1) + (right ?? -2)) % 1000
const twice = ([key, value]: Item): Item[] =>
  value % 3 === 0
    ? []
    : [
        [key, value],
        [key.slice(0, 1), value + 1],
      ]
const pairOf = (item: Item): string => item.join()
const distinct = (items: Item[]): Item[] => [...new Map(items.map((item) => [pairOf(item), item])).values()]
const valuesOf = (items: Item[], key: string): number[] =>
  items.filter(([other]) => other === key).map(([, value]) => value)
const mixGroups = ([lefts, rights]: [number[], number[]]): number => mix([lefts.reduce(add, 0), rights.length])
const parity = (value: number): number => value % 2
const parities = (items: Item[]): Item[] => items.map(([key, value]) => [key, parity(value)])
/** Keeps few of the pairs, so that a chain of products stays small. */
const crossed = ([[key, left], [, right]]: [Item, Item]): Item[] =>
  (left + right) % 7 === 0 ? [[key, mix([left, right])]] : []

function grouped(items: Item[], total: (values: number[]) => number): Item[] {
  const keys = [...new Set(items.map(([key]) => key))]
  return keys.map((key) => [key, total(valuesOf(items, key))])
}

function joined(left: Item[], right: Item[], keepsLeft: boolean, keepsRight: boolean): Item[] {
  const fromLeft = left.flatMap(([key, value]): Item[] => {
    const matches = right.filter(([other]) => other === key)
    return matches.length === 0 && keepsLeft
      ? [[key, mix([value, undefined])]]
      : matches.map(([, other]) => [key, mix([value, other])])
  })
  const unmatched = keepsRight ? right.filter(([key]) => !left.some(([other]) => other === key)) : []
  return [...fromLeft, ...unmatched.map(([key, value]): Item => [key, mix([undefined, value])])]
}

function joinOperator(method: 'join' | 'leftOuterJoin' | 'rightOuterJoin' | 'fullOuterJoin'): Operator {
  return {
    dataset: (left, right, partitions) => left[method as 'fullOuterJoin'](right, partitions).mapValues(mix),
    array: (left, right) => joined(left, right, /^(left|full)/.test(method), /^(right|full)/.test(method)),
    takesTwo: true,
    isShuffle: true,
  }
}

function sortOperator(ascending: boolean): Operator {
  const sign = ascending ? 1 : -1
  return {
    dataset: (data, _, partitions) => data.sortBy(([key, value]) => [value, key], { ascending, partitions }),
    array: (items) =>
      items.toSorted(
        ([leftKey, left], [rightKey, right]) =>
          sign * (left - right || Number(leftKey > rightKey) - Number(leftKey < rightKey)),
      ),
    isShuffle: true,
    order: 'gives',
  }
}

export const OPERATORS: Record<string, Operator> = {
  filter: {
    dataset: (data) => data.filter(([, value]) => value % 4 > 0),
    array: (items) => items.filter(([, value]) => value % 4 > 0),
  },
  flatMap: { dataset: (data) => data.flatMap(twice), array: (items) => items.flatMap(twice) },
  mapPartitions: {
    dataset: (data) => data.mapPartitions((items) => [...items].flatMap(twice)),
    array: (items) => items.flatMap(twice),
  },
  glom: { dataset: (data) => data.glom().flatMap((items) => items.values()), array: (items) => items },
  keyBy: {
    dataset: (data) => data.values().keyBy((value) => `k${value % 5}`),
    array: (items) => items.map(([, value]) => [`k${value % 5}`, value]),
  },
  keys: {
    dataset: (data) => data.keys().map((key) => [key, key.length]),
    array: (items) => items.map(([key]) => [key, key.length]),
  },
  flatMapValues: {
    dataset: (data) => data.flatMapValues((value) => new Set([value, value % 7])),
    array: (items) =>
      items.flatMap(([key, value]) => [...new Set([value, value % 7])].map((each): Item => [key, each])),
  },
  union: { dataset: (left, right) => left.union(right), array: (left, right) => [...left, ...right], takesTwo: true },
  zipWithIndex: {
    dataset: (data) => data.zipWithIndex().map(([[key, value], index]) => [key, value + index]),
    array: (items) => items.map(([key, value], index) => [key, value + index]),
    order: 'needs',
  },
  coalesce: { dataset: (data, _, partitions) => data.coalesce(partitions), array: (items) => items },
  broadcastJoin: {
    dataset: (left, right) => left.broadcastJoin(right).mapValues(mix),
    array: (left, right) => joined(left, right, false, false),
    takesTwo: true,
  },
  leftBroadcastJoin: {
    dataset: (left, right) => left.broadcastJoin(right, { how: 'left' }).mapValues(mix),
    array: (left, right) => joined(left, right, true, false),
    takesTwo: true,
  },
  repartition: {
    dataset: (data, _, partitions) => data.repartition(partitions),
    array: (items) => items,
    isShuffle: true,
  },
  distinct: {
    dataset: (data, _, partitions) => data.distinct(partitions),
    array: distinct,
    isShuffle: true,
  },
  reduceByKey: {
    dataset: (data) => data.reduceByKey(add),
    array: (items) => grouped(items, (values) => values.reduce(add)),
    isShuffle: true,
  },
  aggregateByKey: {
    dataset: (data, _, partitions) => data.aggregateByKey(0, (count) => count + 1, add, partitions),
    array: (items) => grouped(items, (values) => values.length),
    isShuffle: true,
  },
  groupByKey: {
    dataset: (data, _, partitions) =>
      data.groupByKey(partitions).mapValues((values) => Math.max(...values) + values.length),
    array: (items) => grouped(items, (values) => Math.max(...values) + values.length),
    isShuffle: true,
  },
  stableSortBy: {
    dataset: (data) => data.sortBy(([, value]) => value % 3),
    array: (items) => items.toSorted(([, left], [, right]) => (left % 3) - (right % 3)),
    isShuffle: true,
    order: 'needs',
  },
  sortBy: sortOperator(true),
  sortByDescending: sortOperator(false),
  sortByKey: {
    dataset: (data, _, partitions) => data.sortByKey({ ascending: false, partitions }),
    array: (items) => items.toSorted(([left], [right]) => Number(left < right) - Number(left > right)),
    isShuffle: true,
    order: 'needs',
  },
  cogroup: {
    dataset: (left, right, partitions) => left.cogroup(right, partitions).mapValues(mixGroups),
    array: (left, right) =>
      [...new Set([...left, ...right].map(([key]) => key))].map((key) => [
        key,
        mixGroups([valuesOf(left, key), valuesOf(right, key)]),
      ]),
    takesTwo: true,
    isShuffle: true,
  },
  subtract: {
    dataset: (left, right, partitions) => left.mapValues(parity).subtract(right.mapValues(parity), partitions),
    array: (left, right) => parities(left).filter((item) => !parities(right).map(pairOf).includes(pairOf(item))),
    takesTwo: true,
    isShuffle: true,
  },
  intersection: {
    dataset: (left, right, partitions) => left.mapValues(parity).intersection(right.mapValues(parity), partitions),
    array: (left, right) =>
      distinct(parities(left)).filter((item) => parities(right).map(pairOf).includes(pairOf(item))),
    takesTwo: true,
    isShuffle: true,
  },
  cartesian: {
    dataset: (left, right, partitions) => left.cartesian(right.coalesce(2)).flatMap(crossed).coalesce(partitions),
    array: (left, right) => left.flatMap((one) => right.flatMap((other) => crossed([one, other]))),
    takesTwo: true,
    isShuffle: true,
  },
  join: joinOperator('join'),
  leftOuterJoin: joinOperator('leftOuterJoin'),
  rightOuterJoin: joinOperator('rightOuterJoin'),
  fullOuterJoin: joinOperator('fullOuterJoin'),
}
