/** The driver of a broadcast benchmark: `PEERS TASKS HOLDERS MIB`. It times one value, on peers that have run nothing, until HOLDERS peers have all of it. */
import { randomFillSync } from 'node:crypto'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { createContext } from 'emberswarm'

const [peers, tasks, holders, mebibytes] = process.argv.slice(2).map(Number) as [number, number, number, number]
const value = randomFillSync(new Uint8Array(mebibytes * 2 ** 20))
const sc = await createContext({ speculation: false })
await sc.waitForPeers(peers)
console.log('ready')
await once(process.stdin, 'data')

const startMs = performance.now()
const shared = sc.broadcast(value)
const lengths = sc
  .range(0, tasks, 1, tasks)
  .map(() => shared.value.length)
  .collect()
while ((await shared.stats()).holders < holders) await sleep(50)
console.log('done', JSON.stringify({ durationMs: performance.now() - startMs, ...(await shared.stats()) }))
if ((await lengths).some((length) => length !== value.length)) throw new Error('A task saw another value.')
console.log('checked')
