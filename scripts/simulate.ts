/** `npm run simulate -- FIRST_SEED COUNT [liars]` runs the simulator, and lists the seeds that fail. */
import { inspect } from 'node:util'
import { checkInteger } from '../base/errors.js'
import { runScenario } from '../test/simulator/scenario.js'

const first = checkInteger('The first seed', Number(process.argv[2] ?? 1), 0, 2 ** 31)
const count = checkInteger('The number of seeds', Number(process.argv[3] ?? 1000), 1, 2 ** 31)
let failed = 0
for (let seed = first; seed < first + count; seed++) {
  try {
    await runScenario(seed, process.argv[4] === 'liars' ? { verify: 2, hasLiars: true } : {})
  } catch (error) {
    failed++
    console.error(count === 1 ? inspect(error, { depth: 5 }) : (error as Error).message)
  }
}
console.log(`${count - failed} passed, ${failed} failed`)
process.exitCode = failed > 0 ? 1 : 0
