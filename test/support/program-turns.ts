/** What a RandomProgram may do beyond synchronous callbacks and `collect`. */

/** No task fails or waits long, so these suit a real cluster that other tests share. */
export const GENTLE_TURNS = [
  'async callback',
  'timer',
  'undeclared promise',
  'promise for some items',
  'promise before mapPartitions',
  'unpersist',
  'checkpoint',
  'partial read',
  'difference',
  'vector for the driver',
  'vector for peers',
  'vector in slices',
] as const

const HARSH_TURNS = [
  'early throw',
  'early rejection',
  'early unawaited rejection',
  'leftover work',
  'lasting throw',
  'lasting rejection',
  'lasting unawaited rejection',
  'unneeded failure',
  'NaN',
] as const

/** Each of these takes the place of a program's random graph. */
export const LARGE_TURNS = ['deep shuffles', 'deep caches', 'deep unions', 'deep zipWithIndex', 'wide shuffle'] as const

export const TURNS = [...GENTLE_TURNS, ...HARSH_TURNS, ...LARGE_TURNS]
export type Turn = (typeof TURNS)[number]
