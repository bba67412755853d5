import assert from 'node:assert/strict'
import { test } from 'node:test'
import { sharedCluster } from '../support/clusters.js'
import { EQUAL_KEYS, UNEQUAL_KEYS } from '../support/keys.js'

const { sc } = await sharedCluster({ peers: 2 }, { speculation: false })

// A shuffled item can hold no function but a class.
const canBeShuffled = (key: unknown): boolean => !Object.getOwnPropertyDescriptor(Object(key), 'id')?.get
const twins = [...UNEQUAL_KEYS.map((make) => [make(), make()]), ...EQUAL_KEYS].filter(([key]) => canBeShuffled(key))
const ids = twins.map((_, id) => id)
const side = (at: number): [unknown, number][] => twins.map((twin, id) => [twin[at], id])
const sorted = (numbers: Iterable<number>): number[] => [...numbers].sort((left, right) => left - right)

for (const partitions of [1, 5]) {
  test(`every operation tells the same keys apart, in ${partitions} partitions`, async () => {
    const [left, right] = [0, 1].map((at) => sc.parallelize(side(at), partitions))
    const both = sc.parallelize([...side(0), ...side(1)], partitions)
    const same = (one: number, other: number): number => (one === other ? one : -1)
    assert.equal(await both.keys().distinct().repartition(3).distinct().count(), ids.length)
    assert.deepEqual(sorted(await both.reduceByKey(same).values().collect()), ids)
    for (const paired of [both.groupByKey(), left.fullOuterJoin(right), left.broadcastJoin(right)]) {
      const found = (await paired.values().collect()).sort(([one], [other]) => one - other)
      assert.deepEqual(
        found,
        ids.map((id) => [id, id]),
      )
    }
    for (const counts of [await both.countByKey(), await both.keys().countByValue()])
      assert.deepEqual(
        [...counts.values()],
        ids.map(() => 2),
      )
    assert.deepEqual([...(await both.collectAsMap()).values()], ids)
  })
}
