/** results.json holds what 0.1.0 gave for each of these. Items are told by number, and partitions are parted by `|`. */
import { isDeepStrictEqual } from 'node:util'
import type { Context } from 'emberswarm'

class Point {
  constructor(
    readonly x: number,
    readonly y: string,
  ) {}
}

const KEYS = {
  string: (id) => `kéy ${id}`,
  number: (id) => [id, -id, id + 0.5, id * 2 ** 40][id % 4],
  array: (id) => [id % 3, [`a${id}`]],
  object: (id) => ({ name: `a${id}`, id }),
  Date: (id) => new Date(Date.UTC(2024, 0, id)),
  Map: (id) => new Map().set('b', id).set('a', 1),
  instance: (id) => new Point(id, 'a'),
}

const below = (count) => Array.from({ length: count }, (_, index) => index)
const partitionsOf = (dataset) => dataset.glom().count()
const sizesOf = async (dataset) => (await dataset.mapPartitions((items) => [[...items].length]).collect()).join(' ')
const layoutOf = async (dataset, show = String) =>
  (await dataset.glom().collect()).map((items) => items.map(show).join(' ')).join(' | ')
const bitsOf = (number) => new BigUint64Array(Float64Array.of(number).buffer)[0].toString(16)
/** Of many magnitudes, so that a sum depends on its order. */
const addend = (index) => ((index % 2 ? -1 : 1) * 10_007 * ((index * 7919) % 1009)) / (1 + (index % 97))

function shufflesBy(kind, keyOf) {
  const ids = below(24).map((index) => (index * 7) % 13)
  const idOf = (key) => ids.find((id) => isDeepStrictEqual(keyOf(id), key))
  const pairs = (sc, count = 24, partitions = 4) =>
    sc.parallelize(
      ids.slice(0, count).map((id, index) => [keyOf(id), index]),
      partitions,
    )
  const show = ([key, value]) => `${idOf(key)}:${value}`
  return Object.entries({
    reduceByKey: (sc) =>
      layoutOf(
        pairs(sc).reduceByKey((left, right) => `${left}+${right}`),
        show,
      ),
    groupByKey: (sc) => layoutOf(pairs(sc).groupByKey(), show),
    distinct: (sc) => layoutOf(pairs(sc).keys().distinct(), idOf),
    join: (sc) => layoutOf(pairs(sc).join(pairs(sc, 15, 3)), show),
    repartition: (sc) => layoutOf(pairs(sc).repartition(3), show),
  }).map(([name, compute]) => [`${name} with ${kind} keys`, compute])
}

export const COMPUTATIONS: Record<string, (sc: Context) => Promise<unknown>> = {
  'partitions of parallelize': (sc) =>
    Promise.all([0, 1, 5, 64, 65, 1000].map((count) => partitionsOf(sc.parallelize(below(count))))),
  'partitions of range': (sc) =>
    Promise.all([sc.range(0, 0), sc.range(0, 5), sc.range(20, 0, -3), sc.range(0, 1000)].map(partitionsOf)),
  'partitions of a shuffle': (sc) =>
    Promise.all([sc.range(0, 10).distinct(), sc.range(0, 10, 1, 201).distinct()].map(partitionsOf)),
  'partition sizes of parallelize': (sc) => sizesOf(sc.parallelize(below(150))),
  'partition sizes of range': (sc) => sizesOf(sc.range(0, 150)),
  ...Object.fromEntries(Object.entries(KEYS).flatMap(([kind, keyOf]) => shufflesBy(kind, keyOf))),
  'a seeded sample': (sc) => layoutOf(sc.range(0, 100, 1, 4).sample(0.2, 7)),
  'a seeded sample with replacement': (sc) => layoutOf(sc.range(0, 20, 1, 4).sample(true, 1.5, 7)),
  'the bits of sum': async (sc) => bitsOf(await sc.range(0, 10_000).map(addend).sum()),
  'the bits of mean': async (sc) => bitsOf(await sc.range(0, 10_000).map(addend).mean()),
  'the bits of reduce': async (sc) =>
    bitsOf(
      await sc
        .range(0, 10_000)
        .map(addend)
        .reduce((left, right) => left + right),
    ),
  'the bits of a doubleAccumulator': async (sc) => {
    const total = sc.doubleAccumulator()
    await sc.range(0, 10_000).foreach((index) => total.add(addend(index)))
    return bitsOf(total.value)
  },
}
