/**
 * Estimates π by throwing darts. Each task seeds its own generator, so a task that is run again throws the
 * same darts, and the answer is the same to the last digit however many peers vanish:
 *
 *     emberswarm churn examples/monte-carlo.ts [-- TASKS [SEED]]
 */
import { createContext } from 'emberswarm'
import { seededRandom } from './support/random.js'

const DARTS_PER_TASK = 1_000_000
const [tasks = 400, seed = 1] = process.argv.slice(2).map(Number)

const sc = await createContext({ appName: 'monte-carlo' })
const darts = sc.longAccumulator('darts')
const distance = sc.doubleAccumulator('squared distance')

const hits = await sc
  .range(0, tasks, 1, tasks)
  .map((task) => {
    const random = seededRandom(seed * 1_000_003 + task)
    let inside = 0
    let sumOfSquares = 0
    for (let dart = 0; dart < DARTS_PER_TASK; dart++) {
      const x = random()
      const y = random()
      const square = x * x + y * y
      if (square < 1) inside++
      sumOfSquares += square
    }
    darts.add(DARTS_PER_TASK)
    distance.add(sumOfSquares)
    return inside
  })
  .reduce((left, right) => left + right)

console.log(`π ≈ ${(4 * hits) / darts.value}`)
console.log(`${hits} of ${darts.value} darts hit`)
await sc.stop()
