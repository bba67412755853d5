/** Values as training and tables have them, each before and after a change. */
import { type Random, seededRandom } from '../../base/random.js'

export type Change = [before: unknown, after: unknown]

const normal = (random: Random): number => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random())
const CITIES = ['Lagos', 'Lima', 'Oslo', 'Osaka', 'Perth', 'Quito', 'Riga', 'Seoul']

export function weightsOf(length: number, seed = 1): Float32Array {
  const random = seededRandom(seed)
  return new Float32Array(length).map(() => normal(random))
}

export function withSomeChanged(weights: Float32Array, share: number, seed = 2): Float32Array {
  const random = seededRandom(seed)
  return weights.map((weight) => (random() < share ? normal(random) : weight))
}

/** `size` is the step's share of the weights' spread. */
export function afterStep(weights: Float32Array, size: number, seed = 3): Float32Array {
  const random = seededRandom(seed)
  return weights.map((weight) => weight + size * normal(random))
}

export function customerOf(id: number, random: Random): [string, object] {
  const city = CITIES[Math.floor(random() * CITIES.length)]
  const name = Math.floor(random() * 36 ** 6).toString(36)
  return [`customer-${id}`, { name, city, balance: Math.round(random() * 1e6) / 100, isActive: random() < 0.5 }]
}

/** A Map, and the same with a share of its rows edited, added or removed at scattered places. */
export function changedTable(
  rows: number,
  share: number,
  rowOf: (id: number, random: Random) => [unknown, unknown] = customerOf,
): Change {
  const random = seededRandom(4)
  const before = Array.from({ length: rows }, (_, id) => rowOf(id, random))
  const after = before.flatMap((row, id) => {
    const chance = random() / share
    if (chance >= 1) return [row]
    return chance < 1 / 3 ? [rowOf(id, random)] : chance < 2 / 3 ? [row, rowOf(rows + id, random)] : []
  })
  return [new Map(before), new Map(after)]
}
