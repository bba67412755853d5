/** Both sides keep each partition as one matrix: a Float64Array here, and NumPy's in baseline.py. */

export const REGRESSION = { partitions: 8, points: 125_000, features: 10, rounds: 20 }

/** The same numbers as in baseline.py, so that both sides must reach the same weights. */
export function blockOf(seed: number): { block: Float64Array; labels: Float64Array } {
  const { points, features } = REGRESSION
  const block = new Float64Array(points * features).map((_, at) => Math.sin((seed * points * features + at) ** 2))
  const labels = new Float64Array(points).map((_, point) =>
    Number(block.subarray(point * features, (point + 1) * features).reduce((a, b) => a + b) > 0),
  )
  return { block, labels }
}

export function gradientOf(block: Float64Array, labels: Float64Array, weights: Float64Array): Float64Array {
  const gradient = new Float64Array(weights.length)
  for (let point = 0, start = 0; point < labels.length; point++, start += weights.length) {
    let score = 0
    for (let at = 0; at < weights.length; at++) score += (block[start + at] as number) * (weights[at] as number)
    const error = 1 / (1 + Math.exp(-score)) - (labels[point] as number)
    for (let at = 0; at < weights.length; at++)
      gradient[at] = (gradient[at] as number) + error * (block[start + at] as number)
  }
  return gradient
}
