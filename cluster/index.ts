export { EmberswarmError, type ErrorCode } from '../base/errors.js'
export type { Broadcast, BroadcastOptions, BroadcastStats } from '../driver/broadcast.js'
export type { Context } from '../driver/context.js'
export type { ActionOptions, Pair, SortKey } from '../driver/datasets/arguments.js'
export type { Dataset, Settled } from '../driver/datasets/dataset.js'
export type {
  BinaryFile,
  BinaryFilesOptions,
  CsvFileOptions,
  CsvRow,
  CsvSaveOptions,
  FileToSave,
  JsonFileOptions,
  ParquetFileOptions,
  SaveOptions,
  TextFileOptions,
} from '../driver/files/options.js'
export type { ContextOptions } from '../driver/options.js'
export { type PerSlot, type PerSlotOptions, perSlot } from '../driver/per-slot.js'
export { Accumulator } from '../task/accumulators/accumulator.js'
export { CollectionAccumulator, DoubleAccumulator, LongAccumulator } from '../task/accumulators/built-in.js'
export type { AccumulatorParam } from '../task/accumulators/classic.js'
export { VectorAccumulator } from '../task/accumulators/vector.js'
export { type TaskContext, taskContext } from '../task/context.js'
export { createContext } from './create-context.js'
