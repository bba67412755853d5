/// <reference lib="esnext.disposable" preserve="true" />

import { checkInteger } from '../base/errors.js'
import type { Accumulator } from '../task/accumulators/accumulator.js'
import { CollectionAccumulator, DoubleAccumulator, LongAccumulator } from '../task/accumulators/built-in.js'
import type { AccumulatorParam } from '../task/accumulators/classic.js'
import { VectorAccumulator } from '../task/accumulators/vector.js'
import { createClassic, registerAccumulator } from './accumulators.js'
import { type Broadcast, BroadcastHandle, type BroadcastOptions, BroadcastState, baseOf } from './broadcast.js'
import { driverOnly } from './closures/guards.js'
import type { DriverCore } from './core.js'
import type { ActionOptions } from './datasets/arguments.js'
import { Dataset } from './datasets/dataset.js'
import { type DatasetSource, Lineage } from './datasets/lineage.js'
import { rangeSource, valuesSource } from './datasets/sources.js'
import { csvSource } from './files/csv/source.js'
import { jsonSource } from './files/json.js'
import type {
  BinaryFile,
  BinaryFilesOptions,
  CsvFileOptions,
  CsvRow,
  JsonFileOptions,
  ParquetFileOptions,
  TextFileOptions,
} from './files/options.js'
import { parquetSource } from './files/parquet/source.js'
import { textSource } from './files/text.js'
import { wholeFilesSource } from './files/whole-files.js'

/** A driver's handle on a cluster, from `createContext`. It makes datasets, broadcasts and accumulators. */
export class Context {
  private readonly core: DriverCore
  private readonly stopCluster: () => Promise<void>
  private broadcasts = 0
  private accumulators = 0

  /** @internal */
  constructor(core: DriverCore, stopCluster: () => Promise<void>) {
    this.core = core
    this.stopCluster = stopCluster
    driverOnly.set(this, 'the context')
  }

  /** Opens the dashboard, of an embedded cluster too. The link holds the driver token. */
  get dashboardLink(): string {
    return this.core.dashboardLink
  }

  /** Lets a browser or `emberswarm peer` join this context's cluster. */
  get joinLink(): string {
    return this.core.joinLink
  }

  /** A dataset of these items. Default: one partition for each item, up to 64. */
  parallelize<K, V>(items: Iterable<[K, V]>, partitions?: number): Dataset<[K, V]>
  parallelize<T>(items: Iterable<T>, partitions?: number): Dataset<T>
  parallelize<T>(items: Iterable<T>, partitions?: number): Dataset<T> {
    return this.dataset(valuesSource(items, partitions))
  }

  /** The integers from `start` up to, but without, `end`. They are never held in memory. */
  range(start: number, end: number, step = 1, partitions?: number): Dataset<number> {
    return this.dataset(rangeSource(start, end, step, partitions))
  }

  /** The lines of a file, of a folder's files, or of the files that match a glob. Each action streams them anew. */
  textFile(path: string | URL, options: TextFileOptions = {}): Dataset<string> {
    return this.dataset(textSource(this.core, path, options))
  }

  /**
   * Rows as objects, keyed by the header. Columns of numbers become numbers, and empty fields `null`.
   * `Row` is not checked.
   */
  csvFile<Row = CsvRow>(path: string | URL, options: CsvFileOptions = {}): Dataset<Row> {
    return this.dataset(csvSource(this.core, path, options))
  }

  /** The values of JSON Lines, or the items of a JSON array. `Row` is not checked. */
  jsonFile<Row = Record<string, unknown>>(path: string | URL, options: JsonFileOptions = {}): Dataset<Row> {
    return this.dataset(jsonSource(this.core, path, options))
  }

  /** Rows as objects, one partition for each row group. `Row` is not checked. */
  parquetFile<Row = Record<string, unknown>>(path: string | URL, options: ParquetFileOptions = {}): Dataset<Row> {
    return this.dataset(parquetSource(this.core, path, options))
  }

  /** Each file of a folder or glob, whole and as it is stored. A file is read only when a task needs it. */
  binaryFiles(path: string | URL, options: BinaryFilesOptions = {}): Dataset<BinaryFile> {
    return this.dataset(wholeFilesSource(this.core, path, options))
  }

  /**
   * Takes a snapshot of a value, for tasks to read. No peer gets the value until an action needs it.
   * @throws EmberswarmError if the value cannot travel or is too large.
   */
  broadcast<T>(value: T, options: BroadcastOptions = {}): Broadcast<T> {
    this.core.checkRunning()
    const handle = new BroadcastHandle<T>(
      new BroadcastState(this.core, this.broadcasts, value, baseOf(this.core, options)),
    )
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

  /** A sum of vectors of this length, element by element. Peers merge what tasks add among themselves. */
  vectorAccumulator(length: number, name?: string): VectorAccumulator {
    return this.register(new VectorAccumulator(length), name)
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
   * @throws EmberswarmError if the accumulator is registered already.
   */
  register<A extends Accumulator<never, unknown>>(accumulator: A, name?: string): A {
    registerAccumulator(accumulator, this.accumulators, name)
    this.accumulators++
    this.core.accumulatorReports.report(accumulator)
    return accumulator
  }

  /** Resolves once `count` peers have joined. Actions need no such wait: they start on the peers that there are. */
  async waitForPeers(count: number, { signal }: ActionOptions = {}): Promise<void> {
    await this.core.waitForPeers(checkInteger('The number of peers', count, 0, Number.MAX_SAFE_INTEGER), signal)
  }

  /** Disconnects, and ends an embedded cluster. Unfinished actions reject. Calling it again does nothing. */
  async stop(): Promise<void> {
    this.core.stop()
    await this.stopCluster()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop()
  }

  private dataset<T>(source: DatasetSource): Dataset<T> {
    return new Dataset(new Lineage(this.core, source))
  }
}
