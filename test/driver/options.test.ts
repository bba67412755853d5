import assert from 'node:assert/strict'
import { test } from 'node:test'
import { createContext } from 'emberswarm'
import { sharedCluster } from '../support/clusters.js'

const { sc } = await sharedCluster({ peers: 0 })
const pairs = sc.parallelize([[1, 2]])

test('a wrong option is refused with a sentence that names it', async () => {
  for (const [call, message] of [
    [() => createContext(3), 'The options of createContext() must be an object, such as { url: … }.'],
    [() => createContext({ url: null }), 'The option url of createContext() must be of type string, not null.'],
    [
      () => createContext({ verify: true }),
      /verify of createContext\(\) must be of type number or string, not boolean/,
    ],
    [
      () => createContext({ verify: 'all' }),
      `verify, unless it is 'adaptive', must be a whole number from 1 to 5, not "all".`,
    ],
    [() => createContext({ maxFailures: 0 }), 'maxFailures must be a whole number from 1 to 100, not 0.'],
    [() => createContext({ maxFailures: Number.NaN }), 'maxFailures must be a whole number from 1 to 100, not NaN.'],
    [
      () => createContext({ broadcast: 1 }),
      'The option broadcast of createContext() must be of type object, not number.',
    ],
    [() => createContext({ broadcast: { size: 1 } }), 'broadcast has no option "size". It has blockSize, compress.'],
    [() => createContext({ peers: Number.NaN }), 'peers must be a whole number from 1 to 256, not NaN.'],
    [() => createContext({ verify: Number.NaN }), /must be a whole number from 1 to 5, not NaN/],
    [() => pairs.sortBy(String, { partitions: Number.NaN }), /must be a whole number from 1 to 50000, not NaN/],
    [() => pairs.count({ timeout: 1 }), 'count() has no option "timeout". It has signal.'],
    [() => pairs.broadcastJoin(pairs, { how: 'outer' }), "The option how must be 'inner' or 'left'."],
    [() => sc.csvFile('x', { columns: [1] }), 'The option columns must be an array of strings.'],
    [() => sc.csvFile('x', { types: { age: 'int' } }), "The option types.age must be 'number' or 'string'."],
    [() => sc.csvFile('x', { delimiter: '||' }), /The delimiter must be one ASCII character/],
    [() => sc.textFile('x', { partitions: 1.5 }), /The number of partitions must be a whole number from 1/],
  ]) {
    await assert.rejects(async () => call(), { code: 'bad-argument', message })
  }
})

test('an option that is undefined counts as left out, whatever its name', () => {
  assert.ok(sc.csvFile('x', { delimiter: undefined, unheardOf: undefined }))
})
