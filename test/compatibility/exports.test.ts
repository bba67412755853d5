/** What 0.1.0 exported is still there. A later release may add names. */
import assert from 'node:assert/strict'
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { test } from 'node:test'
import * as emberswarm from 'emberswarm'
import * as harness from 'emberswarm/harness'
import { ownCluster } from '../support/clusters.js'
import { folderWith, ROOT, start, succeeds } from '../support/processes.js'

const require = createRequire(import.meta.url)

function assertMembers(subject, object, methods, fields = '') {
  for (const name of methods.match(/\w+/g)) assert.equal(typeof object[name], 'function', `${subject}.${name}`)
  for (const name of fields.match(/\w+/g) ?? []) assert.notEqual(object[name], undefined, `${subject}.${name}`)
}

test('a program that uses every released type still type-checks, by import and by require', async () => {
  const program = readFileSync(new URL('0.1.0/program.ts', import.meta.url))
  const compilerOptions = { strict: true, noEmit: true, module: 'nodenext', target: 'esnext', types: ['node'] }
  const folder = folderWith({
    'by-import.mts': program,
    'by-require.cts': program,
    'tsconfig.json': JSON.stringify({ compilerOptions }),
  })
  mkdirSync(join(folder, 'node_modules'))
  symlinkSync(ROOT, join(folder, 'node_modules/emberswarm'))
  symlinkSync(join(ROOT, 'node_modules/@types'), join(folder, 'node_modules/@types'))
  await succeeds(start(join(ROOT, 'node_modules/.bin/tsc'), ['--project', folder]))
})

test('import and require give the same released values', () => {
  for (const [entry, imported, names] of [
    [
      'emberswarm',
      emberswarm,
      'Accumulator CollectionAccumulator DoubleAccumulator LongAccumulator EmberswarmError createContext taskContext',
    ],
    ['emberswarm/harness', harness, 'startChurn startCluster'],
  ]) {
    assertMembers(entry, imported, names)
    for (const name of names.split(' ')) assert.equal(require(entry)[name], imported[name], `${entry}.${name}`)
  }
  assert.equal(require('emberswarm/package.json').name, 'emberswarm')
  const error = new emberswarm.EmberswarmError('refused', 'text', { cause: 1 })
  assert.deepEqual([error.name, error.code, error.message, error.cause], ['EmberswarmError', 'refused', 'text', 1])
})

test('objects still have their released members', async (t) => {
  const { cluster, sc } = await ownCluster(t, { peers: 1 })
  assertMembers(
    'Context',
    sc,
    `parallelize range textFile csvFile jsonFile parquetFile broadcast longAccumulator doubleAccumulator
    collectionAccumulator accumulator register waitForPeers stop`,
    'dashboardLink joinLink',
  )
  const dataset = sc.range(0, 1)
  assertMembers(
    'Dataset',
    dataset,
    `map filter flatMap mapPartitions mapPartitionsWithIndex glom keyBy keys values mapValues flatMapValues union sample
    zipWithIndex coalesce repartition distinct sortBy reduceByKey aggregateByKey groupByKey join leftOuterJoin
    rightOuterJoin fullOuterJoin broadcastJoin cache unpersist collect collectAsMap count countByKey countByValue reduce
    fold aggregate sum mean foreach foreachPartition take first takeOrdered top toLocalIterator saveAsTextFile saveAsCsv
    saveAsJson saveAsParquet`,
  )
  const shared = sc.broadcast('value')
  assertMembers('Broadcast', shared, 'unpersist destroy stats', 'id value')
  for (const [subject, accumulator, Class, fields] of [
    ['LongAccumulator', sc.longAccumulator('a'), emberswarm.LongAccumulator, 'name value bigint sum count avg'],
    ['DoubleAccumulator', sc.doubleAccumulator('b'), emberswarm.DoubleAccumulator, 'name value sum count avg'],
    ['CollectionAccumulator', sc.collectionAccumulator('c'), emberswarm.CollectionAccumulator, 'name value'],
    ['Accumulator', sc.accumulator(0), emberswarm.Accumulator, 'value'],
  ]) {
    assert.ok(accumulator instanceof Class && accumulator instanceof emberswarm.Accumulator, subject)
    assertMembers(subject, accumulator, 'isZero copy reset add merge', fields)
  }
  assertMembers(
    'TestCluster',
    cluster,
    'createContext addPeer killCoordinator startCoordinator disconnectDrivers status until stop',
    'peers url joinLink dashboardLink env',
  )
  assertMembers('TestPeer', cluster.peers[0], 'kill leave freeze thaw disconnect cutOff restore', 'id name pid')
  for (const method of [sc[Symbol.asyncDispose], cluster[Symbol.asyncDispose], dataset[Symbol.asyncIterator]])
    assert.equal(typeof method, 'function')

  const { taskContext } = emberswarm
  const { partition, attempt, peer } = await dataset.map(() => shared.value && { ...taskContext() }).first()
  assert.deepEqual([partition, attempt, peer], [0, 0, cluster.peers[0].id])
  const stats = await shared.stats()
  for (const name of ['bytes', 'blocks', 'holders', 'bytesFromCoordinator', 'bytesFromPeers'])
    assert.equal(typeof stats[name], 'number', `BroadcastStats.${name}`)
  assert.deepEqual(await harness.startChurn(cluster, { seed: 1, intervalMs: 600_000 }).stop(), [])
})
