/** `side.ts ours|plain CASE RUNS [ARGUMENT]` runs one side of a case in a new process, and says its result and times. */
import { withContext } from '../support/clusters.js'
import { timed } from '../support/report.js'
import { CASES, type Run } from './cases.js'

const [side, name, runs, argument = 'flat'] = process.argv.slice(2)
const chosen = CASES[name as 'collect']

async function measure(run: Run): Promise<void> {
  const times: number[] = []
  let result = 0
  while (times.length < Number(runs)) {
    times.push(
      await timed(async () => {
        result = await run(times.length)
      }),
    )
  }
  console.log('done', result, ...times)
}

if (side === 'plain') await measure(chosen.plain(argument))
else {
  await withContext({ peers: 2, slots: 1 }, async (sc) => {
    await sc.waitForPeers(2)
    await measure(await chosen.ours(sc, argument))
  })
}
