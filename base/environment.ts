import type { Clock } from './clock.js'
import type { Random } from './random.js'

/** SHA-256 of the parts, one after another. */
export type Sha256 = (...parts: Uint8Array[]) => Uint8Array

/** All that portable code takes from its platform, so that a simulator can stand in for the platform. */
export interface Environment {
  clock: Clock
  random: Random
  sha256: Sha256
}
