/** Guesses, from the counts of byte values, how far bytes would shrink in planes. */

/** Of text, of 16-, 32- and 64-bit numbers, and of a plain array's numbers, which each follow a tag. */
const STRIDES = [1, 2, 4, 8, 9]
/** A wider stride fits the chances of a sample better, so it must be better by more than that. */
const CLEAR_GAIN = 0.015

const counts = new Uint32Array(256)

/** The share of its size that one plane would keep. */
export function planeShare(sample: Uint8Array, stride = 1, first = 0): number {
  counts.fill(0)
  let total = 0
  for (let at = first; at < sample.length; at += stride, total++) {
    const value = sample[at] as number
    counts[value] = (counts[value] as number) + 1
  }
  let [sum, values] = [0, 0]
  for (let value = 0; value < counts.length; value++) {
    const count = counts[value] as number
    if (count === 0) continue
    sum += count * Math.log(count)
    values++
  }
  // The last term is Miller and Madow's, for the values that a small sample misses.
  return total === 0 ? 1 : Math.min(1, (Math.log(total) - sum / total + (values - 1) / (2 * total)) / Math.log(256))
}

export function bestPlanes(sample: Uint8Array): { stride: number; share: number } {
  let best = { stride: 1, share: Number.POSITIVE_INFINITY }
  for (const stride of STRIDES) {
    let share = 0
    for (let first = 0; first < stride; first++) share += planeShare(sample, stride, first) / stride
    if (share < best.share - CLEAR_GAIN) best = { stride, share }
  }
  return best
}

export function middleOf(bytes: Uint8Array, length: number): Uint8Array {
  const start = Math.max(0, (bytes.length - length) >> 1)
  return bytes.subarray(start, start + length)
}
