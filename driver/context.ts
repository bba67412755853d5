/// <reference lib="esnext.disposable" preserve="true" />
import type { Accumulator } from '../protocol/accumulators/accumulator.js'
import { CollectionAccumulator, DoubleAccumulator, LongAccumulator } from '../protocol/accumulators/built-in.js'
import type { AccumulatorParam } from '../protocol/accumulators/classic.js'
import { checkInteger } from '../protocol/errors.js'
import { createClassic, registerAccumulator } from './accumulators.js'
import { type Broadcast, BroadcastHandle, BroadcastState } from './broadcast.js'
import { driverOnly } from './closures/guards.js'
import { type ActionOptions, Dataset } from './dataset.js'
import type { Engine } from './engine.js'
import type { TextFileOptions } from './files/options.js'
import { textInput } from './files/text-input.js'
import { type OpenInput, rangeInput, valuesInput } from './sources.js'

/** A driver's handle on a cluster. `createContext` makes one. */
export class Context {
  private readonly engine: Engine
  private readonly stopCluster: () => Promise<void>
  private broadcasts = 0
  private accumulators = 0

  /** @internal */
  constructor(engine: Engine, stopCluster: () => Promise<void>) {
    this.engine = engine
    this.stopCluster = stopCluster
    driverOnly.set(this, 'the context')
  }

  /** A dataset of these items. Default: one partition for each item, up to 64. */
  parallelize<T>(items: Iterable<T>, partitions?: number): Dataset<T> {
    return this.dataset(valuesInput(items, partitions))
  }

  /** The integers from `start` up to, but without, `end`. They are never held in memory. */
  range(start: number, end: number, step = 1, partitions?: number): Dataset<number> {
    return this.dataset(rangeInput(start, end, step, partitions))
  }

  /** The lines of a file, of a folder's files, or of those that match a glob. Each action streams them anew. */
  textFile(path: string | URL, options: TextFileOptions = {}): Dataset<string> {
    return this.dataset(textInput(path, options))
  }

  /**
   * Takes a snapshot of a value, for tasks to read. No peer gets it until an action needs it.
   * @throws EmberswarmError if the value cannot travel or is too large.
   */
  broadcast<T>(value: T): Broadcast<T> {
    this.engine.checkRunning()
    const handle = new BroadcastHandle<T>(new BroadcastState(this.engine, this.broadcasts, value))
    this.broadcasts++
    return handle
  }

  /** An exact sum of integers. */
  longAccumulator(name?: string): LongAccumulator {
    return this.register(new LongAccumulator(), name)
  }

  doubleAccumulator(name?: string): DoubleAccumulator {
    return this.register(new DoubleAccumulator(), name)
  }

  collectionAccumulator<T>(name?: string): CollectionAccumulator<T> {
    return this.register(new CollectionAccumulator<T>(), name)
  }

  /** A sum that starts at `initial`. */
  accumulator(initial: number, name?: string): Accumulator<number, number>
  accumulator(initial: bigint, name?: string): Accumulator<bigint, bigint>
  /** An accumulator that starts at `initial` and adds with `addInPlace`. */
  accumulator<T>(initial: T, param: AccumulatorParam<T>, name?: string): Accumulator<T, T>
  accumulator<T>(initial: T, second?: AccumulatorParam<T> | string, name?: string): Accumulator<T, T> {
    if (typeof second === 'string') return this.register(createClassic(initial, undefined), second)
    return this.register(createClassic(initial, second), name)
  }

  /**
   * Lets tasks add to a custom accumulator, and returns it.
   * @throws EmberswarmError if it is registered already.
   */
  register<A extends Accumulator<never, unknown>>(accumulator: A, name?: string): A {
    registerAccumulator(accumulator, this.accumulators, name)
    this.accumulators++
    return accumulator
  }

  /** Resolves once that many peers have joined. Actions need no such wait: they start on the peers that there are. */
  async waitForPeers(count: number, { signal }: ActionOptions = {}): Promise<void> {
    await this.engine.waitForPeers(checkInteger('The number of peers', count, 0, Number.MAX_SAFE_INTEGER), signal)
  }

  /** Disconnects, and ends an embedded cluster. Unfinished actions reject. Calling it again does nothing. */
  async stop(): Promise<void> {
    this.engine.stop()
    await this.stopCluster()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop()
  }

  private dataset<T>(openInput: OpenInput): Dataset<T> {
    return new Dataset({ engine: this.engine, openInput, steps: [] })
  }
}
