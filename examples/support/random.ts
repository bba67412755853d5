/** Numbers in [0, 1) that depend on the seed alone, so that a task which runs twice draws the same. */
export function seededRandom(seed: number): () => number {
  const mix = (value: number): number => {
    const once = Math.imul(value ^ (value >>> 16), 0x7feb352d)
    const twice = Math.imul(once ^ (once >>> 15), 0x846ca68b)
    return twice ^ (twice >>> 16)
  }
  const stream = mix(seed + 1)
  let counter = 0
  return () => (mix(mix(counter++) ^ stream) >>> 0) / 2 ** 32
}
