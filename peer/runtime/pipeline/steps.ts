import { seededRandom } from '../../../base/random.js'
import { OUTPUT_HEADER_BYTES, splitPieces } from '../../../task/pieces.js'
import type { Callback, ItemStep, PartitionStep, Place } from '../../../task/plan.js'
import type { AttemptScope } from '../scope.js'
import {
  type Flow,
  isThenable,
  NeedsBuffering,
  Pause,
  type PipelineRun,
  pairOf,
  type Stream,
  settle,
  spread,
} from './flow.js'
import { Groups } from './gathers.js'
import type { LoopStep } from './loops.js'

export function toLoopStep(step: ItemStep, place: Place, scope: AttemptScope): LoopStep {
  switch (step.kind) {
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
  const groups = scope.decodedOnce(table, (bytes, readOnly) => {
    const built = new Groups()
    for (const piece of splitPieces(bytes.subarray(OUTPUT_HEADER_BYTES)))
      built.addAll(scope.decode(piece, readOnly) as unknown[])
    return built
  })
  const unmatched = keepsLeft ? [undefined] : []
  return (item) => {
    const [key, left] = pairOf(item)
    return (groups.get(key) ?? unmatched).map((right) => [key, [left, right]])
  }
}

export function* applyToPartition(
  step: PartitionStep,
  stream: Stream,
  index: number,
  run: PipelineRun,
  isBuffering: boolean,
): Flow {
  const source = step.kind === 'glom' || isBuffering ? yield* gather(stream) : stream
  if (step.kind === 'glom') yield source
  else {
    const items = withoutPauses(source, run)
    const { fn } = step
    const returned = step.kind === 'mapPartitionsWithIndex' ? fn(index, items) : fn(items)
    if (step.kind !== 'foreachPartition') yield* spread(returned, step.kind)
    else if (isThenable(returned)) yield* settle(returned)
  }
}

function* gather(stream: Stream): Flow<unknown[]> {
  const items: unknown[] = []
  for (const item of stream) {
    if (item instanceof Pause) yield item
    else items.push(item)
  }
  return items
}

function* withoutPauses(stream: Stream, run: PipelineRun): Flow {
  for (const item of stream) {
    if (item instanceof Pause) {
      run.isInterrupted = true
      item.promise.then(undefined, () => {})
      throw new NeedsBuffering()
    }
    yield item
  }
}
