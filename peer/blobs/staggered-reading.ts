import { concatBytes } from '../../base/bytes.js'
import { MAX_MERGE_SOURCES } from '../../protocol/limits.js'
import type { RoutedSlice } from './routes.js'
import type { SliceReader } from './slices.js'

/**
 * Like `SliceReader.read`, but a few slices at a time, from the `first` round to the one before it.
 * Tasks that start at different slices so keep all holders busy, and none is sent more at once than its link takes.
 */
export function readStaggered(
  reader: SliceReader,
  slices: RoutedSlice[],
  first: number,
  done: (bytes: Uint8Array | undefined) => void,
): () => void {
  const parts: Uint8Array[] = []
  const stops = new Map<number, () => void>()
  let [begun, finished] = [0, 0]
  let [isOver, isBeginning] = [false, false]
  const stop = (): void => {
    isOver = true
    for (const stopOne of stops.values()) stopOne()
  }
  const arrived = (at: number, bytes: Uint8Array | undefined): void => {
    stops.delete(at)
    finished++
    if (bytes) parts[at] = bytes
    else {
      stop()
      done(undefined)
    }
    if (!isBeginning) beginMore()
  }
  const beginMore = (): void => {
    isBeginning = true
    while (!isOver && begun < slices.length && begun - finished < MAX_MERGE_SOURCES) {
      const at = (first + begun++) % slices.length
      const stopOne = reader.read(slices.slice(at, at + 1), (bytes) => arrived(at, bytes))
      if (!parts[at]) stops.set(at, stopOne)
    }
    isBeginning = false
    if (!isOver && finished === slices.length) done(concatBytes(parts))
  }
  beginMore()
  return stop
}
