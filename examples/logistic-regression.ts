/**
 * Trains a classifier by gradient descent. The points are cached on the peers. Each round broadcasts the weights, with
 * the last round's as their base, and sums the gradients in a vector accumulator. Both matter once a model is large.
 *
 *     emberswarm run examples/logistic-regression.ts [POINTS [ROUNDS]]
 */
import { type Broadcast, createContext } from 'emberswarm'
import { seededRandom } from './support/random.js'

/** The points are generated from these, so the training should find their direction. */
const TRUE_WEIGHTS = [1.5, -2, 0.5, 3, -1]
const PARTITIONS = 8
const LEARNING_RATE = 4
const [pointCount = 40_000, rounds = 20] = process.argv.slice(2).map(Number)

const dot = (weights: ArrayLike<number>, features: number[]): number =>
  features.reduce((total, feature, index) => total + feature * (weights[index] ?? 0), 0)
const sigmoid = (score: number): number => 1 / (1 + Math.exp(-score))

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

const gradient = sc.vectorAccumulator(TRUE_WEIGHTS.length, 'gradient')
let weights = new Float64Array(TRUE_WEIGHTS.length)
let base: Broadcast<Float64Array> | undefined
for (let round = 0; round < rounds; round++) {
  const current = sc.broadcast(weights, { base })
  await base?.destroy()
  base = current
  gradient.reset()
  await points.foreach(({ features, label }) => {
    const error = sigmoid(dot(current.value, features)) - label
    for (const [index, feature] of features.entries()) gradient.addAt(index, error * feature)
  })
  weights = weights.map((weight, index) => weight - (LEARNING_RATE / pointCount) * (gradient.value[index] ?? 0))
}

const correct = await points.filter(({ features, label }) => dot(weights, features) > 0 === (label === 1)).count()
await sc.stop()

console.log(`Weights: ${Array.from(weights, (weight) => weight.toFixed(2)).join(', ')}`)
console.log(`Accuracy: ${((100 * correct) / pointCount).toFixed(1)}%`)
console.log(`Points generated: ${generated.value}`)
