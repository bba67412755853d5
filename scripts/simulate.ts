/** `npm run simulate -- FIRST_SEED COUNT [liars] [without=TURN,TURN]` runs the simulator, and lists the seeds that fail. */
import { inspect } from 'node:util'
import { checkInteger } from '../base/errors.js'
import { runScenario, type Variant } from '../test/simulator/scenario.js'
import { TURNS, type Turn } from '../test/support/program-turns.js'

function turnNamed(name: string): Turn {
  const turn = TURNS.find((known) => known === name)
  if (!turn) throw new Error(`No turn is named ${name}. Name one of: ${TURNS.join(', ')}.`)
  return turn
}

const first = checkInteger('The first seed', Number(process.argv[2] ?? 1), 0, 2 ** 31)
const count = checkInteger('The number of seeds', Number(process.argv[3] ?? 1000), 1, 2 ** 31)
const variant: Variant = {}
for (const word of process.argv.slice(4)) {
  if (word === 'liars') Object.assign(variant, { verify: 2, hasLiars: true })
  else if (word.startsWith('without=')) variant.without = word.slice('without='.length).split(',').map(turnNamed)
  else throw new Error(`After the number of seeds come \`liars\` or \`without=TURN,TURN\`, not ${word}.`)
}
let failed = 0
for (let seed = first; seed < first + count; seed++) {
  try {
    await runScenario(seed, variant)
  } catch (error) {
    failed++
    console.error(count === 1 ? inspect(error, { depth: 5 }) : (error as Error).message)
  }
}
console.log(`${count - failed} passed, ${failed} failed`)
// A driver that has overflowed its stack may still hold the timer that keeps a process alive.
process.stdout.write('', () => process.exit(failed > 0 ? 1 : 0))
