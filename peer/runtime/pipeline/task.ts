import { setTaskContext } from '../../../task/context.js'
import { joinPieces } from '../../../task/pieces.js'
import {
  type PartitionStep,
  type Pipeline,
  type Place,
  type Plan,
  partitionStart,
  type Sink,
  type Step,
} from '../../../task/plan.js'
import type { Assignment } from '../../sandbox/assignment.js'
import type { SlotOutcome } from '../../sandbox/sandbox.js'
import { readFile } from '../formats/read.js'
import type { AttemptScope, SlotBytes } from '../scope.js'
import { type Flow, NeedsBuffering, type PipelineRun, type Stream } from './flow.js'
import { gatherPieces } from './gathers.js'
import { type LoopStep, MAX_FUSED_STEPS, type Range, runLoop } from './loops.js'
import { EncodedOutput } from './output-sinks.js'
import { consumerFor } from './sinks.js'
import { applyToPartition, toLoopStep } from './steps.js'

/** Items, and the steps that the next loop must still apply to the items. */
interface Pending {
  input: Stream | Range
  steps: LoopStep[]
}

/** Computes one attempt for the Runtime. The result is what the sink made, followed by any contributions. */
export function* computeTask(
  scope: AttemptScope,
  assignment: Assignment<SlotBytes>,
  isBuffering: boolean,
): Flow<SlotOutcome> {
  const plan = scope.decodePlan(assignment.code)
  const place = assignment.place ? (scope.decode(assignment.place) as Place) : { index: assignment.context.partition }
  // A save may run a partition again as a task of another number.
  setTaskContext(Object.freeze({ ...assignment.context, partition: place.index }))
  const input = assignment.input ? new Uint8Array(assignment.input.buffer) : new Uint8Array()
  const made = yield* compute(plan, place, { scope, input, isBuffering, isInterrupted: false })
  const output = made instanceof EncodedOutput ? made : undefined
  const value = scope.encode(output ? output.layout : made, "the task's result")
  const { bytes } = joinPieces([value, scope.encodeContributions(plan.maxContributionBytes)])
  return {
    kind: 'success',
    result: bytes,
    output: output && { bytes: output.bytes, pieces: Math.max(1, output.layout.ends.length) },
  }
}

function* compute({ pipeline, sink }: Plan, place: Place, run: PipelineRun): Flow<unknown> {
  try {
    const made = yield* drain(yield* open(pipeline, place, run), sink, place, run)
    if (!run.isInterrupted) return made
  } catch (error) {
    if (!run.isInterrupted) throw error
  }
  throw new NeedsBuffering()
}

function* drain({ input, steps }: Pending, sink: Sink, place: Place, { scope }: PipelineRun): Flow<unknown> {
  if (sink.kind === 'count' || sink.kind === 'reduce') return yield* runLoop(input, steps, sink)
  const consumer = consumerFor(sink, { scope, place })
  yield* runLoop(input, steps, { kind: 'add', fn: consumer.add })
  return consumer.finish()
}

function* open({ source, steps }: Pipeline, place: Place, run: PipelineRun): Flow<Pending> {
  let pending: Pending =
    source.kind === 'union'
      ? yield* open(source.parts[place.part as number] as Pipeline, place.inner as Place, run)
      : { input: yield* read(source, place, run), steps: [] }
  for (const step of steps) {
    if (isPartitionStep(step)) {
      pending = { input: applyToPartition(step, streamOf(pending), place.index, run, run.isBuffering), steps: [] }
    } else {
      if (pending.steps.length === MAX_FUSED_STEPS) pending = { input: streamOf(pending), steps: [] }
      pending.steps.push(toLoopStep(step, place, run.scope))
    }
    run.isBuffering ||= 'fn' in step && /^Async/.test(String(Reflect.get(step.fn, Symbol.toStringTag)))
  }
  return pending
}

/** A quotient is a float to the engine even when it is whole, and would make floats of all that the loop computes. */
function asInteger(value: number): number {
  return (value | 0) === value ? value | 0 : value
}

function isPartitionStep(step: Step): step is PartitionStep {
  return step.kind === 'glom' || step.kind.includes('Partition')
}

function streamOf({ input, steps }: Pending): Stream {
  return steps.length === 0 && Symbol.iterator in input ? input : runLoop(input, steps, { kind: 'yield' })
}

function* read(
  source: Exclude<Pipeline['source'], { kind: 'union' }>,
  place: Place,
  run: PipelineRun,
): Flow<Stream | Range> {
  switch (source.kind) {
    case 'range': {
      const startOf = (index: number): number => asInteger(partitionStart(index, source.partitions, source.count))
      return { start: source.start, step: source.step, first: startOf(place.index), end: startOf(place.index + 1) }
    }
    case 'values':
      return run.scope.decode(run.input) as unknown[]
    case 'lines':
    case 'csv':
    case 'csv-survey':
    case 'json':
    case 'parquet':
      return yield* readFile(source, run.input, place)
    default:
      return yield* gatherPieces(source, place, run)
  }
}
