/**
 * Steps that work on a whole partition. The function of such a step takes an ordinary iterable, which cannot wait:
 * so it gets its items one by one if no callback before it returns a promise, and else from a buffer.
 */
import type { PartitionStep } from '../../../task/plan.js'
import { type Flow, isThenable, Pause, type PipelineRun, type Stream, settle, spread } from './flow.js'

type CallingStep = Exclude<PartitionStep, { kind: 'glom' }>

export function* gather(stream: Stream): Flow<unknown[]> {
  const items: unknown[] = []
  for (const item of stream) {
    if (item instanceof Pause) yield item
    else items.push(item)
  }
  return items
}

export function* applyBuffered(step: PartitionStep, stream: Stream, index: number): Flow {
  const items = yield* gather(stream)
  if (step.kind === 'glom') yield items
  else yield* call(step, withoutPauses(items), index)
}

export function* applyStreaming(
  step: CallingStep,
  stream: Stream,
  index: number,
  run: PipelineRun,
  mayPause: boolean,
): Flow {
  if (!mayPause) return yield* call(step, withoutPauses(stream, run), index)
  // The first item shows whether the callbacks return promises. What they add meanwhile counts when the item is taken.
  const iterator = stream[Symbol.iterator]()
  const release = run.scope.intake.hold()
  let first: () => IteratorResult<unknown>
  let pauses = false
  try {
    const next = iterator.next()
    pauses = next.value instanceof Pause
    first = () => next
  } catch (error) {
    first = () => {
      throw error
    }
  }
  const addHeld = release()
  const whole = resume(iterator, () => {
    addHeld()
    return first()
  })
  yield* pauses ? applyBuffered(step, whole, index) : call(step, withoutPauses(whole, run), index)
}

function* call({ kind, fn }: CallingStep, items: Stream, index: number): Flow {
  const returned = kind === 'mapPartitionsWithIndex' ? fn(index, items) : fn(items)
  if (kind !== 'foreachPartition') yield* spread(returned, kind)
  else if (isThenable(returned)) yield* settle(returned)
}

/** The stream of an iterator whose first result has been taken. */
function resume(iterator: Iterator<unknown>, first: () => IteratorResult<unknown>): Stream {
  let isFirst = true
  const next = (): IteratorResult<unknown> => {
    if (!isFirst) return iterator.next()
    isFirst = false
    return first()
  }
  return { [Symbol.iterator]: () => ({ next, return: iterator.return?.bind(iterator) }) }
}

function* withoutPauses(stream: Stream, run?: PipelineRun): Flow {
  for (const item of stream) {
    if (item instanceof Pause) {
      run?.startOver()
      throw new Error('An item is not ready, so the task starts over with a buffer.')
    }
    yield item
  }
}
