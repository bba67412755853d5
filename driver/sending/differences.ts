/** Works out a difference, a window at a time: by matching bytes, or where most numbers have moved, by adjusting them. */
import { minBy } from '../../base/collections.js'
import { KIB } from '../../base/units.js'
import { adjustmentsOf, DifferenceWriter } from '../../blobs/difference.js'
import { bestPlanes, middleOf } from './entropy.js'
import { type Match, Matcher } from './matcher.js'

type Stretch = Match & { isAdjusted?: boolean }

const WINDOW_BYTES = 64 * KIB
const PAUSE_BYTES = 128 * WINDOW_BYTES
const SAMPLE_BYTES = 4 * KIB
/** About what a step takes once it is compressed. */
const STEP_BYTES = 3
/** Matches that leave less of a window are as good as any adjustment. */
const MATCHED_SHARE = 0.1
/** Adjustments are judged by a sample, and inserted text shrinks further than its planes say. */
const CLEAR_GAIN = 0.95

export interface DifferenceOptions {
  /** Adjustments are as long as what they make, and of use only in a difference that will be compressed. */
  mayAdjust: boolean
  /** The search is given up once so many bytes are to be inserted. */
  maxInsertedBytes: number
  /** Awaited now and then, so that the driver stays in touch. */
  pause(): Promise<void>
}

export async function differenceOf(
  base: Uint8Array,
  target: Uint8Array,
  options: DifferenceOptions,
): Promise<Uint8Array | undefined> {
  const writer = new DifferenceWriter(base, target)
  let written = 0
  const write = ({ start, end, shift, isAdjusted = false }: Stretch): void => {
    writer.add({ insertedBytes: start - written, takenBytes: end - start, shift, isAdjusted })
    written = end
  }
  let last: Stretch = { start: 0, end: 0, shift: 0 }
  let takenBytes = 0
  for (const { end, stretches } of windowsOf(base, target, options.mayAdjust)) {
    for (const stretch of stretches) {
      const goesOn =
        stretch.start === last.end && stretch.shift === last.shift && !stretch.isAdjusted && !last.isAdjusted
      if (!goesOn) write(last)
      last = goesOn ? { ...last, end: stretch.end } : stretch
      takenBytes += stretch.end - stretch.start
    }
    if (end - takenBytes > options.maxInsertedBytes) return undefined
    if (end % PAUSE_BYTES === 0) await options.pause()
  }
  write(last)
  write({ start: target.length, end: target.length, shift: last.shift })
  return writer.finish()
}

function* windowsOf(
  base: Uint8Array,
  target: Uint8Array,
  mayAdjust: boolean,
): Generator<{ end: number; stretches: Stretch[] }> {
  const matcher = new Matcher(base, target)
  let last: Stretch = { start: 0, end: 0, shift: 0 }
  for (let start = 0; start < target.length; start += WINDOW_BYTES) {
    const end = Math.min(target.length, start + WINDOW_BYTES)
    let stretches: Stretch[] | undefined = last.isAdjusted
      ? adjustedAgain(base, target, { start, end, shift: last.shift })
      : undefined
    if (!stretches) {
      stretches = []
      for (let match = matcher.next(start, end, last.shift); match; match = matcher.next(match.end, end, match.shift))
        stretches.push(match)
      // Typed arrays lie at the end of a value, so a change before them mostly moves them by the change in length.
      const shifts = new Set([last.shift, stretches[0]?.shift ?? 0, base.length - target.length, 0])
      if (mayAdjust) stretches = adjustedIfBetter(base, target, [start, end], stretches, shifts)
    }
    yield { end, stretches }
    last = stretches.at(-1) ?? { ...last, isAdjusted: false }
  }
}

/** As much of the window as the base has at this shift, and the share of its size that the adjustments would keep. */
function adjustmentFor(
  base: Uint8Array,
  target: Uint8Array,
  { start, end, shift }: Match,
): { stretch: Stretch; share: number } {
  const stretch = { start: Math.max(start, -shift), end: Math.min(end, base.length - shift), shift, isAdjusted: true }
  const covered = Math.max(0, stretch.end - stretch.start)
  if (2 * covered < end - start) return { stretch, share: Number.POSITIVE_INFINITY }
  const sampleOf = (bytes: Uint8Array, from: number): Uint8Array =>
    middleOf(bytes.subarray(from, from + covered), SAMPLE_BYTES)
  const { share } = bestPlanes(adjustmentsOf(sampleOf(base, stretch.start + shift), sampleOf(target, stretch.start)))
  return { stretch, share: 1 - ((1 - share) * covered) / (end - start) }
}

function plainShareOf(target: Uint8Array, start: number, end: number): number {
  return bestPlanes(middleOf(target.subarray(start, end), SAMPLE_BYTES)).share
}

/** Spares the matching, which is slowest where it finds nothing. */
function adjustedAgain(base: Uint8Array, target: Uint8Array, window: Match): Stretch[] | undefined {
  const { stretch, share } = adjustmentFor(base, target, window)
  return share > MATCHED_SHARE && share < CLEAR_GAIN * plainShareOf(target, window.start, window.end)
    ? [stretch]
    : undefined
}

function adjustedIfBetter(
  base: Uint8Array,
  target: Uint8Array,
  [start, end]: [number, number],
  matches: Match[],
  shifts: Set<number>,
): Stretch[] {
  const insertedShare = 1 - matches.reduce((total, match) => total + match.end - match.start, 0) / (end - start)
  const stepsShare = (STEP_BYTES * matches.length) / (end - start)
  if (insertedShare + stepsShare <= MATCHED_SHARE) return matches
  const best = minBy(
    [...shifts].map((shift) => adjustmentFor(base, target, { start, end, shift })),
    ({ share }) => share,
  )
  return best && best.share < CLEAR_GAIN * (insertedShare * plainShareOf(target, start, end) + stepsShare)
    ? [best.stretch]
    : matches
}
