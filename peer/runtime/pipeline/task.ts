import { setTaskContext } from '../../../task/context.js'
import { joinPieces, OUTPUT_HEADER_BYTES, splitPieces } from '../../../task/pieces.js'
import {
  type PartitionStep,
  type Pipeline,
  type Place,
  type Plan,
  partitionStart,
  type Settling,
  type Sink,
  type Step,
} from '../../../task/plan.js'
import type { Assignment } from '../../sandbox/assignment.js'
import type { SlotOutcome } from '../../sandbox/sandbox.js'
import { readFile } from '../formats/read.js'
import type { Loading } from '../loading.js'
import type { Packages } from '../packages/packages.js'
import type { AttemptScope, SlotBytes } from '../scope.js'
import type { SlotValues } from '../slot-values.js'
import { chain, type Link } from './chain.js'
import { ENOUGH, type Flow, type PipelineRun, type Stream, settle } from './flow.js'
import { gatherPieces } from './gathers.js'
import { type LoopStep, MAX_FUSED_STEPS, type Range, runLoop } from './loops.js'
import { EncodedOutput } from './output-sinks.js'
import { applyBuffered, applyStreaming, gather } from './partitions.js'
import { consumerFor } from './sinks.js'
import { toLoopStep } from './steps.js'
import { successOf } from './success.js'

type PlainSource = Exclude<Pipeline['source'], { kind: 'union' }>

/** Items, and the steps that the next loop must still apply to the items. */
interface Pending {
  input: Stream | Range
  steps: LoopStep[]
}

/**
 * Each streaming `mapPartitions` calls the one before it, and a browser's worker has a small stack. So the items are
 * gathered once the stack would hold this many such steps. The loop between two of them counts for up to eight more.
 */
const MAX_NESTED_STEPS = 150

/** Computes one attempt for the Runtime, which calls the returned function once nothing can add to accumulators. */
export function* computeTask(
  scope: AttemptScope,
  assignment: Assignment<SlotBytes>,
  mode: Pick<PipelineRun, 'isBuffering' | 'startOver' | 'items'>,
  { loading, packages, slotValues }: { loading: Loading; packages: Packages; slotValues: SlotValues },
): Flow<() => SlotOutcome> {
  if (packages.mustLoad) yield* loading.during(loadPackages(packages))
  const plan = scope.decodePlan(assignment.code, assignment.place)
  const place = assignment.place ? (scope.decode(assignment.place) as Place) : { index: assignment.context.partition }
  // A save may run a partition again as a task of another number.
  setTaskContext(Object.freeze({ ...assignment.context, partition: place.index }))
  if (assignment.recipes) yield* slotValues.provide(scope, assignment.broadcasts, loading)
  const run: PipelineRun = { scope, input: inputOf(assignment), ...mode }
  run.items.follow(place.settling)
  const collected = collectedAsStored(plan, run.input)
  if (collected) return () => ({ kind: 'success', result: joinPieces([collected]).bytes })
  const pending = yield* open(plan.pipeline, place, run)
  if (place.settling?.search) return yield* search(pending, place.settling.search, run)
  const made = yield* drain(pending, plan.sink, place, run)
  run.items.endSpan()
  const output = made instanceof EncodedOutput ? made : undefined
  const value = scope.encode(output ? output.layout : made, "the task's result")
  return () => successOf(scope, plan, value, output, assignment.context.partition)
}

function inputOf({ input }: Assignment<SlotBytes>): Uint8Array {
  return input ? new Uint8Array(input.buffer, input.key === undefined ? 0 : OUTPUT_HEADER_BYTES) : new Uint8Array()
}

/** A cached partition is the very array that `collect` would encode, so its items need not be made here. */
function collectedAsStored({ pipeline, sink, absent }: Plan, input: Uint8Array): Uint8Array | undefined {
  const takesAll = sink.kind === 'collect' && sink.limit === Number.POSITIVE_INFINITY
  if (!takesAll || pipeline.source.kind !== 'stored' || pipeline.steps.length > 0 || absent?.length) return undefined
  const pieces = splitPieces(input)
  return pieces.length === 1 ? pieces[0] : undefined
}

/** A generator, so that nothing loads before the peer has been told. */
function* loadPackages(packages: Packages): Flow {
  yield* settle(packages.load())
}

/** The last of the pending steps is the one to search. The items before the span go by without a call. */
function* search(
  { input, steps }: Pending,
  { index, calls, goesOn }: NonNullable<Settling['search']>,
  { items }: PipelineRun,
): Flow<() => SlotOutcome> {
  const searched = steps.at(-1) as Required<LoopStep>
  const { settled } = searched
  const isReached = (): boolean => {
    if (settled.index === index) items.reportEach(calls)
    if (settled.index >= index) return true
    settled.index++
    return false
  }
  const end = (): unknown => (goesOn || settled.index < index + calls ? undefined : ENOUGH)
  yield* runLoop(input, [...steps.slice(0, -1), { kind: 'filter', fn: isReached }, searched], { kind: 'add', fn: end })
  items.endSpan()
  return () => ({ kind: 'failure', failure: { kind: 'searched', summary: '' } })
}

function* drain({ input, steps }: Pending, sink: Sink, place: Place, run: PipelineRun): Flow<unknown> {
  const { scope } = run
  if (sink.kind === 'total') {
    const folded = yield* drain({ input, steps }, sink.fold, place, run)
    const totals = sink.fold.kind === 'reduce' ? (folded as unknown[]) : [folded]
    return new EncodedOutput([totals.length > 0 ? scope.encode(totals, 'the totals', true) : new Uint8Array()], scope)
  }
  if (sink.kind === 'count' || sink.kind === 'reduce') return yield* runLoop(input, steps, sink)
  const consumer = consumerFor(sink, { scope, place })
  yield* runLoop(input, steps, { kind: 'add', fn: consumer.add })
  return consumer.finish()
}

function* open(pipeline: Pipeline, outerPlace: Place, run: PipelineRun): Flow<Pending> {
  const { source, place: sourcePlace, steps } = flatten(pipeline, outerPlace)
  let input = yield* read(source, sourcePlace, run)
  let links: Link[] = []
  let fused: LoopStep[] = []
  let { isBuffering } = run
  let [nested, longestLoop] = [0, 0]
  const callbacks = new Set<object>(steps.flatMap(([step]) => ('fn' in step ? step.fn : [])))
  const { promiseMakers } = run.scope
  const mayHelperPause = [...promiseMakers].some((maker) => !callbacks.has(maker))
  let mayPause = false
  const endLoop = (): void => {
    const loopSteps = fused
    fused = []
    longestLoop = Math.max(longestLoop, loopSteps.length)
    if (!(Symbol.iterator in input)) input = runLoop(input, loopSteps, { kind: 'yield' })
    else if (loopSteps.length > 0) links.push((stream) => runLoop(stream, loopSteps, { kind: 'yield' }))
  }
  for (const [step, place] of steps) {
    if (isPartitionStep(step) || fused.length === MAX_FUSED_STEPS) endLoop()
    if (!isPartitionStep(step)) fused.push(toLoopStep(step, place, run))
    else if (step.kind === 'glom' || isBuffering) links.push((stream) => applyBuffered(step, stream, place.index))
    else {
      let stream = chain(input as Stream, links)
      nested += 1 + longestLoop / 4
      longestLoop = 0
      if (nested > MAX_NESTED_STEPS) {
        stream = yield* gather(stream)
        nested = 0
      }
      input = applyStreaming(step, stream, place.index, run, mayPause)
      links = []
    }
    if (step.kind === 'mapSettled' && fused.at(-1)?.settled?.number === outerPlace.settling?.search?.step) break
    if (!('fn' in step)) continue
    mayPause ||= mayHelperPause || promiseMakers.has(step.fn)
    isBuffering ||= /^Async/.test(String(Reflect.get(step.fn, Symbol.toStringTag)))
  }
  return { input: links.length > 0 ? chain(input as Stream, links) : input, steps: fused }
}

/** Follows the partition down through unions to its source, and lists the steps on the way back up. */
function flatten(
  pipeline: Pipeline,
  outerPlace: Place,
): { source: PlainSource; place: Place; steps: (readonly [Step, Place])[] } {
  const layers: (readonly [Step, Place])[][] = []
  for (let [{ source, steps }, place] = [pipeline, outerPlace]; ; place = place.inner as Place) {
    layers.push(steps.map((step) => [step, place]))
    if (source.kind !== 'union') return { source, place, steps: layers.reverse().flat() }
    ;({ source, steps } = source.parts[place.part as number] as Pipeline)
  }
}

/** A quotient is a float to the engine even when it is whole, and would make floats of all that the loop computes. */
function asInteger(value: number): number {
  return (value | 0) === value ? value | 0 : value
}

function isPartitionStep(step: Step): step is PartitionStep {
  return step.kind === 'glom' || step.kind.includes('Partition')
}

function* read(source: PlainSource, place: Place, run: PipelineRun): Flow<Stream | Range> {
  switch (source.kind) {
    case 'range': {
      const startOf = (index: number): number => asInteger(partitionStart(index, source.partitions, source.count))
      return { start: source.start, step: source.step, first: startOf(place.index), end: startOf(place.index + 1) }
    }
    case 'values':
      return run.scope.decodeItems([run.input])
    case 'lines':
    case 'csv':
    case 'json':
    case 'parquet':
    case 'whole-files':
      return yield* readFile(source, run.input, place)
    default:
      return yield* gatherPieces(source, place, run)
  }
}
