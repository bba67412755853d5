/** What merges among peers must give, worked out without the product's code. */

/** Elements of all magnitudes, so that a sum depends on the order of addition. */
export function gradientOf(seed, length) {
  const gradient = new Float64Array(length)
  for (let index = 0; index < length; index++)
    gradient[index] = ((seed * 7919 + index * 31) % 1009) / 3 - 10 ** (seed % 5)
  return gradient
}

export const plus = (left, right) => left.map((element, index) => element + right[index])

/** Merges pairs of neighbours until one value is left. `false` stands for a partition that has nothing. */
export function alongTree(values, merge) {
  if (values.length === 1) return values[0]
  const pairs = []
  for (let index = 0; index < values.length; index += 2) {
    const [left, right = false] = values.slice(index, index + 2)
    pairs.push(left === false ? right : right === false ? left : merge(left, right))
  }
  return alongTree(pairs, merge)
}
