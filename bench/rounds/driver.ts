/** The driver of the benchmark of rounds: `PEERS PARTITIONS LENGTH`. It runs a round for each way that it is told. */
import { createInterface } from 'node:readline'
import { createContext } from 'emberswarm'
import { type RoundContext, runRound, type Way } from '../../test/support/round.js'

const [peers, partitions, length] = process.argv.slice(2).map(Number) as [number, number, number]
// So that a whole copy of the weights goes out in each round.
const sc = await createContext({ broadcast: { compress: false } })
await sc.waitForPeers(peers)
console.log('ready')
for await (const way of createInterface(process.stdin)) {
  const values = new Float64Array(length).map(() => 1 + Math.random())
  const startMs = performance.now()
  await runRound(sc as unknown as RoundContext, values, partitions, way as Way)
  console.log('done', performance.now() - startMs)
}
