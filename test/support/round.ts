/** One round of training, the same on a real network and in the simulator. */
import type { Context } from '../../driver/context.js'

export type Way = 'vectorAccumulator' | 'treeReduce' | 'reduce'
export type RoundContext = Pick<Context, 'broadcast' | 'range' | 'vectorAccumulator'>

/** Broadcasts the weights, and sums and checks the gradients. Partition i has i + 1 times the weights as its gradient. */
export async function runRound(sc: RoundContext, values: Float64Array, partitions: number, way: Way): Promise<void> {
  const weights = sc.broadcast(values)
  const gradients = sc.range(1, partitions + 1, 1, partitions).map((factor) => {
    const gradient = weights.value.slice()
    for (let index = 0; index < gradient.length; index++) gradient[index] = (gradient[index] as number) * factor
    return gradient
  })
  let sums: Float64Array
  if (way === 'vectorAccumulator') {
    const total = sc.vectorAccumulator(values.length)
    await gradients.foreach((gradient) => total.add(gradient))
    sums = total.value
  } else {
    sums = await gradients[way]((left, right) => {
      for (let index = 0; index < left.length; index++) left[index] = (left[index] as number) + (right[index] as number)
      return left
    })
  }
  await weights.destroy()
  const factor = (partitions * (partitions + 1)) / 2
  if (values.some((weight, index) => !(Math.abs((sums[index] as number) / weight / factor - 1) < 1e-9)))
    throw new Error(`The sum by ${way} is wrong.`)
}
