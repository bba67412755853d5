/** A program gets the default partitions, the order and the bits that 0.1.0 gave it. Never record them anew. */
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { sharedCluster } from '../support/clusters.js'
import { COMPUTATIONS } from './0.1.0/computations.js'

const RECORDED = JSON.parse(readFileSync(new URL('0.1.0/results.json', import.meta.url), 'utf8'))

const { sc } = await sharedCluster({ peers: 2 })

for (const name of Object.keys({ ...RECORDED, ...COMPUTATIONS })) {
  test(name, async () => assert.deepEqual(await COMPUTATIONS[name](sc), RECORDED[name]))
}
