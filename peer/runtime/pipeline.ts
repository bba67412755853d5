/**
 * Streams one partition through its steps. Every step is a plain iterator, so synchronous callbacks cost no
 * promise. Where a callback returns one, a `Pause` travels down in place of an item and the end awaits it.
 */
import { type Callback, type Plan, partitionStart, type Sink, type Source, type Step } from '../../protocol/plan.js'

class Pause {
  value: unknown

  constructor(readonly promise: PromiseLike<unknown>) {}
}

type Stream = Iterable<unknown>
type Flow<Result = void> = Generator<unknown, Result, undefined>

/** `mapPartitions` takes an ordinary iterable, which cannot wait. The attempt must start over, buffering. */
export class NeedsBuffering extends Error {}

export interface Partition {
  index: number
  values(): unknown[]
  text(): string
}

export async function evaluate(plan: Plan, partition: Partition, buffering: boolean): Promise<unknown> {
  const run = { interrupted: false }
  let stream = read(plan.source, partition)
  let isAsync = buffering
  for (const step of plan.steps) {
    stream = apply(step, stream, isAsync ? undefined : run)
    isAsync ||= 'fn' in step && /^Async/.test(String(Reflect.get(step.fn, Symbol.toStringTag)))
  }
  try {
    const flow = drain(plan.sink, stream)
    for (let next = flow.next(); !run.interrupted; next = flow.next()) {
      if (next.done) return next.value
      const pause = next.value as Pause
      pause.value = await pause.promise
    }
  } catch (error) {
    if (!run.interrupted) throw error
  }
  throw new NeedsBuffering()
}

function read(source: Source, partition: Partition): Stream {
  if (source.kind === 'values') return partition.values()
  if (source.kind === 'range') {
    const [first, end] = [0, 1].map((next) => partitionStart(partition.index + next, source.partitions, source.count))
    return range(source.start, source.step, first as number, end as number)
  }
  const text = partition.text()
  const lines = text.split(text.includes('\r') ? /\r\n?|\n/ : '\n')
  if (lines.at(-1) === '') lines.pop()
  return lines
}

function* range(start: number, step: number, first: number, end: number): Flow {
  for (let index = first; index < end; index++) yield start + index * step
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function'
}

function* settle(promise: PromiseLike<unknown>): Flow<unknown> {
  const pause = new Pause(promise)
  yield pause
  return pause.value
}

/** With `lazy`, mapPartitions reads its input item by item, and marks `lazy` if that turns out impossible. */
function apply(step: Step, stream: Stream, lazy: { interrupted: boolean } | undefined): Stream {
  switch (step.kind) {
    case 'map':
      return map(stream, step.fn)
    case 'filter':
      return filter(stream, step.fn)
    case 'flatMap':
      return flatMap(stream, step.fn)
    case 'mapPartitions':
      return mapPartition(stream, step.fn, lazy)
    case 'glom':
      return glom(stream)
  }
}

function* map(stream: Stream, fn: Callback): Flow {
  for (const item of stream) {
    const mapped = item instanceof Pause ? item : fn(item)
    yield isThenable(mapped) ? yield* settle(mapped) : mapped
  }
}

function* filter(stream: Stream, fn: Callback): Flow {
  for (const item of stream) {
    const keep = item instanceof Pause || fn(item)
    if (isThenable(keep) ? yield* settle(keep) : keep) yield item
  }
}

function* flatMap(stream: Stream, fn: Callback): Flow {
  for (const item of stream) {
    if (item instanceof Pause) yield item
    else yield* spread(fn(item), 'flatMap')
  }
}

function* mapPartition(stream: Stream, fn: Callback, lazy: { interrupted: boolean } | undefined): Flow {
  const items = withoutPauses(lazy ? stream : yield* gather(stream, Number.POSITIVE_INFINITY), lazy)
  yield* spread(fn(items), 'mapPartitions')
}

function* withoutPauses(stream: Stream, run = { interrupted: false }): Flow {
  for (const item of stream) {
    if (item instanceof Pause) {
      run.interrupted = true
      item.promise.then(undefined, () => {})
      throw new NeedsBuffering()
    }
    yield item
  }
}

function* glom(stream: Stream): Flow {
  yield yield* gather(stream, Number.POSITIVE_INFINITY)
}

function* spread(returned: unknown, operation: string): Flow {
  const items = (isThenable(returned) ? yield* settle(returned) : returned) as Partial<
    Stream & AsyncIterable<unknown>
  > | null
  if (items?.[Symbol.iterator]) yield* items as Stream
  else if (items?.[Symbol.asyncIterator]) {
    const iterator = (items as AsyncIterable<unknown>)[Symbol.asyncIterator]()
    for (;;) {
      const next = (yield* settle(iterator.next())) as IteratorResult<unknown>
      if (next.done) return
      yield next.value
    }
  } else {
    const got = items === null ? 'null' : typeof items
    throw new TypeError(`The function given to ${operation} must return an array or another iterable, not ${got}.`)
  }
}

/** Like all that drain a stream, it yields only pauses. */
function* gather(stream: Stream, limit: number): Flow<unknown[]> {
  const items: unknown[] = []
  for (const item of stream) {
    if (item instanceof Pause) yield item
    else if (items.push(item) >= limit) break
  }
  return items
}

function* drain(sink: Sink, stream: Stream): Flow<unknown> {
  if (sink.kind === 'collect') return yield* gather(stream, sink.limit)
  const combine = sink.kind === 'reduce' ? sink.fn : undefined
  let count = 0
  let total: unknown
  for (const item of stream) {
    if (item instanceof Pause) yield item
    else if (count++ === 0) total = item
    else if (combine) {
      total = combine(total, item)
      if (isThenable(total)) total = yield* settle(total)
    }
  }
  if (!combine) return count
  return count === 0 ? [] : [total]
}
