import { seededRandom } from '../../base/random.js'
import { between, oneOf } from '../support/random.js'

/** `FUZZ_FACTOR=100 npm test -- fuzz` is the long run. */
export const FACTOR = Number(process.env.FUZZ_FACTOR ?? 1)

const ODD_NUMBERS = [0, 1, 2, 13, -1, 0.5, 255, 65_535, 2 ** 31, 2 ** 32 - 1, 2 ** 53 - 1, Number.NaN]
const ODD_VALUES = [
  undefined,
  null,
  true,
  '',
  '__proto__',
  'constructor',
  'length',
  [],
  [0],
  [[0]],
  {},
  new Uint8Array(),
  ...ODD_NUMBERS,
]

/** Damages data in ways that mostly keep its shape, so that the damage gets past the first check. */
export class Mutator {
  readonly random
  /** By the name of the field that they were in. */
  private readonly seen = new Map()

  constructor(seed) {
    this.random = seededRandom(seed)
  }

  bytes(original) {
    const { random } = this
    const bytes = Uint8Array.from(random() < 0.2 ? original.subarray(0, between(random, 0, original.length)) : original)
    for (let changes = between(random, 1, 3); changes > 0; changes--) {
      bytes[between(random, 0, bytes.length - 1)] = oneOf(random, [0, 1, 0x9a, 0xff, between(random, 0, 255)])
    }
    return bytes
  }

  remember(value, name = '') {
    const others = this.seen.get(name) ?? this.seen.set(name, []).get(name)
    others[others.length < 50 ? others.length : between(this.random, 0, 49)] = value
    if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return
    for (const [key, member] of Object.entries(value).slice(0, 20))
      this.remember(member, Array.isArray(value) ? `${name}[]` : key)
  }

  value(value, name = '') {
    const { random } = this
    const choice = random()
    if (choice < 0.05) return oneOf(random, ODD_VALUES)
    if (value instanceof Uint8Array && choice < 0.8) return this.bytes(value)
    if (typeof value === 'number' && choice < 0.6)
      return oneOf(random, [value + 1, value - 1, oneOf(random, ODD_NUMBERS)])
    const keys =
      typeof value === 'object' && value !== null && !(value instanceof Uint8Array)
        ? Object.keys(value).filter((key) => key !== 'type')
        : []
    if (keys.length === 0 || choice > 0.9) return oneOf(random, this.seen.get(name) ?? ODD_VALUES)
    const key = oneOf(random, keys)
    const changed = this.value(value[key], Array.isArray(value) ? `${name}[]` : key)
    return Array.isArray(value) ? value.with(Number(key), changed) : { ...value, [key]: changed }
  }
}
