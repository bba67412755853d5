import { seededRandom } from '../../../base/random.js'
import { OUTPUT_HEADER_BYTES, splitPieces } from '../../../task/pieces.js'
import type { Callback, ItemStep, Place } from '../../../task/plan.js'
import type { AttemptScope } from '../scope.js'
import { type PipelineRun, pairOf } from './flow.js'
import { Groups } from './groups.js'
import type { LoopStep } from './loops.js'

export function toLoopStep(step: ItemStep, place: Place, { scope, items }: PipelineRun): LoopStep {
  switch (step.kind) {
    case 'mapSettled':
      return { ...step, settled: items.addStep(step.timeoutMs) }
    case 'sample':
      return { kind: step.kind, fn: sampler(step, place.index) }
    case 'zipWithIndex': {
      let index = place.offsets?.[step.offset] as number
      return { kind: step.kind, fn: () => index++ }
    }
    case 'broadcastJoin':
      return { kind: step.kind, fn: joiner(step, scope) }
    default:
      return step
  }
}

/** Returns a function that says how many copies of the next item to keep. */
function sampler(
  { withReplacement, fraction, seed }: Extract<ItemStep, { kind: 'sample' }>,
  partition: number,
): Callback {
  const mixedSeed = seededRandom(seed)() * 2 ** 32
  const random = seededRandom(seededRandom(mixedSeed ^ partition)() * 2 ** 32)
  if (!withReplacement) return () => (random() < fraction ? 1 : 0)
  // A Poisson draw is a sum of small draws. The series stands in for Math.exp, in which engines differ.
  const draws = Math.ceil(fraction)
  let growth = 1
  for (let term = 20; term > 0; term--) growth = 1 + (growth * fraction) / draws / term
  return () => {
    let copies = 0
    for (let draw = 0; draw < draws; draw++) {
      for (let product = random(); product * growth > 1; product *= random()) copies++
    }
    return copies
  }
}

function joiner({ table, keepsLeft }: Extract<ItemStep, { kind: 'broadcastJoin' }>, scope: AttemptScope): Callback {
  const { index, left: small } = scope.decodedOnce(table, (bytes, readOnly) => {
    const pieces = splitPieces(bytes.subarray(OUTPUT_HEADER_BYTES))
    return new Groups(pieces.map((piece) => scope.decode(piece, readOnly) as unknown[]))
  })
  return (item) => {
    const [key, left] = pairOf(item)
    const rights = small.valuesOf(index.find(key))
    if (rights.length === 0 && keepsLeft) rights.push(undefined)
    return rights.map((right) => [key, [left, right]])
  }
}
