export type { Broadcast, BroadcastStats } from '../driver/broadcast.js'
export type { Context } from '../driver/context.js'
export type { ActionOptions, Pair, SortKey } from '../driver/datasets/arguments.js'
export type { Dataset } from '../driver/datasets/dataset.js'
export type {
  CsvFileOptions,
  CsvRow,
  CsvSaveOptions,
  JsonFileOptions,
  ParquetFileOptions,
  SaveOptions,
  TextFileOptions,
} from '../driver/files/options.js'
export type { ContextOptions } from '../driver/options.js'
export { Accumulator } from '../protocol/accumulators/accumulator.js'
export { CollectionAccumulator, DoubleAccumulator, LongAccumulator } from '../protocol/accumulators/built-in.js'
export type { AccumulatorParam } from '../protocol/accumulators/classic.js'
export { EmberswarmError, type ErrorCode } from '../protocol/errors.js'
export { type TaskContext, taskContext } from '../protocol/task-context.js'
export { createContext } from './create-context.js'
