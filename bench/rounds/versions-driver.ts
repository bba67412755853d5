/** The driver of the benchmark of differences: `PEERS LENGTH`. For each name that it is told, it sends that value. */
import { createInterface } from 'node:readline'
import { type Broadcast, createContext } from 'emberswarm'
import { afterStep, changedTable, weightsOf, withSomeChanged } from '../../test/support/changed-values.js'

const [peers, length] = process.argv.slice(2).map(Number) as [number, number]
const [table, editedTable] = changedTable(150_000, 0.01)
const weights = weightsOf(length)
const edited = withSomeChanged(weights, 0.01)
const values: Record<string, unknown> = { table, editedTable, weights, edited, stepped: afterStep(edited, 1e-3) }
const sc = await createContext()
await sc.waitForPeers(peers)
console.log('ready')
let base: Broadcast<unknown> | undefined
for await (const name of createInterface(process.stdin)) {
  const startMs = performance.now()
  const shared = sc.broadcast(values[name], { base: name === 'weights' ? undefined : base })
  await base?.destroy()
  base = shared
  await sc.range(0, peers, 1, peers).foreach(() => shared.value)
  const durationMs = performance.now() - startMs
  if ((await shared.stats()).holders < peers) throw new Error('Some peer never got the value.')
  console.log('done', durationMs)
}
