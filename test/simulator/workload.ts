import { indicesBelow } from '../../base/collections.js'
import type { Random } from '../../base/random.js'
import { KIB } from '../../base/units.js'
import { LargeProgram, type LargeTurn } from '../support/large-program.js'
import { LARGE_TURNS, TURNS, type Turn } from '../support/program-turns.js'
import { between } from '../support/random.js'
import { type Program, RandomProgram } from '../support/random-program.js'
import type { SimulatedDriver } from './world.js'

/** What a seed's drivers run, first in its storm and then in its calm run. */
export interface Workload {
  /** One for each driver. */
  programs: ((driver: SimulatedDriver) => Program)[]
  isLarge: boolean
}

/** Of so many seeds in a row, one has each kind of large graph. */
const LARGE_PERIOD = 150

/**
 * The product promises to stay under MAX_BUFFERED_BYTES at any width, so what a driver sends at once may grow with
 * its tasks, but not with writers times readers. Only the driver's socket gets this scaled-down bound.
 */
const BUFFERED_BYTES_PER_TASK = KIB

function largeProgram({ context, host }: SimulatedDriver, seed: number, turn: LargeTurn): Program {
  const program = new LargeProgram(context, seed, turn)
  if (turn === 'wide shuffle') host.maxBufferedBytes = program.tasks * BUFFERED_BYTES_PER_TASK
  return program
}

export function pickWorkload(seed: number, random: Random, without: readonly Turn[]): Workload {
  const seeds = indicesBelow(between(random, 1, 2)).map(() => between(random, 0, 2 ** 30))
  const large = LARGE_TURNS[LARGE_PERIOD - 1 - (seed % LARGE_PERIOD)]
  if (large && !without.includes(large))
    return { programs: [(driver) => largeProgram(driver, seed, large)], isLarge: true }
  const turns = TURNS.filter((turn) => !without.includes(turn))
  return {
    programs: seeds.map(
      (own) =>
        ({ context }) =>
          new RandomProgram(context, own, turns),
    ),
    isLarge: false,
  }
}
