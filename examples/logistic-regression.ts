/**
 * Trains a classifier by gradient descent. The points are cached on the peers, and each round broadcasts new weights.
 *
 *     emberswarm run examples/logistic-regression.ts [POINTS [ROUNDS]]
 */
import { createContext } from 'emberswarm'
import { seededRandom } from './support/random.js'

/** The points are generated from these, so the training should find their direction. */
const TRUE_WEIGHTS = [1.5, -2, 0.5, 3, -1]
const PARTITIONS = 8
const LEARNING_RATE = 4
const [pointCount = 40_000, rounds = 20] = process.argv.slice(2).map(Number)

const dot = (left: number[], right: number[]): number =>
  left.reduce((total, value, index) => total + value * (right[index] ?? 0), 0)
const sigmoid = (score: number): number => 1 / (1 + Math.exp(-score))
const addScaled = (total: number[], vector: number[], factor = 1): number[] =>
  total.map((value, index) => value + factor * (vector[index] ?? 0))

const sc = await createContext({ appName: 'logistic-regression' })
const generated = sc.longAccumulator('points generated')

const points = sc
  .range(0, pointCount, 1, PARTITIONS)
  .map((index) => {
    const random = seededRandom(index)
    const features = TRUE_WEIGHTS.map(() => 2 * random() - 1)
    generated.add(1)
    return { features, label: random() < sigmoid(dot(TRUE_WEIGHTS, features)) ? 1 : 0 }
  })
  .cache()

const zeros = TRUE_WEIGHTS.map(() => 0)
let weights = zeros
for (let round = 0; round < rounds; round++) {
  const current = sc.broadcast(weights)
  const gradient = await points.aggregate(
    zeros,
    (total, { features, label }) => addScaled(total, features, sigmoid(dot(current.value, features)) - label),
    (left, right) => addScaled(left, right),
  )
  await current.destroy()
  weights = addScaled(weights, gradient, -LEARNING_RATE / pointCount)
}

const correct = await points.filter(({ features, label }) => dot(weights, features) > 0 === (label === 1)).count()
await sc.stop()

console.log(`Weights: ${weights.map((weight) => weight.toFixed(2)).join(', ')}`)
console.log(`Accuracy: ${((100 * correct) / pointCount).toFixed(1)}%`)
console.log(`Points generated: ${generated.value}`)
