import type { Random } from '../../base/random.js'

export const between = (random: Random, min: number, max: number): number =>
  min + Math.floor(random() * (max - min + 1))
export const oneOf = <T>(random: Random, choices: T[]): T => choices[between(random, 0, choices.length - 1)] as T
