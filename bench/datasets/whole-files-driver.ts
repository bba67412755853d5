/** Counts the files of a folder on an embedded cluster, or saves each reversed. Lasts until its input ends. */
import { once } from 'node:events'
import { createContext } from 'emberswarm'

const [slots, from, to] = process.argv.slice(2) as [string, string, string?]
const sc = await createContext({ peers: 1, slots: Number(slots), progress: false })
const files = sc.binaryFiles(from)
if (to) await files.map(({ path, bytes }) => ({ path, bytes: bytes.reverse() })).saveAsFiles(to)
else await files.count()
console.log('done')
await once(process.stdin.resume(), 'end')
await sc.stop()
