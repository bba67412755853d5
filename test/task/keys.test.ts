import assert from 'node:assert/strict'
import { test } from 'node:test'
import { type Random, seededRandom } from '../../base/random.js'
import { decoderFor, encodeData } from '../../driver/references.js'
import { Keys, partitionOfKey } from '../../task/values/keys.js'
import { EQUAL_KEYS, UNEQUAL_KEYS } from '../support/keys.js'
import { between, oneOf } from '../support/random.js'

const areEqual = (left: unknown, right: unknown): boolean => {
  const keys = new Keys()
  return new Set([keys.intern(left), keys.intern(right)]).size === 1
}

function travelled(value: unknown, readOnly: boolean): unknown {
  const { bytes, needs } = encodeData(value, 'the key')
  return decoderFor(needs, { readOnly })(bytes)
}

const hide = <T extends object>(owner: T, name: PropertyKey, value: unknown): T =>
  Object.defineProperty(owner, name, { value })

/** Each puts two keys in a larger one. With `flips`, it does so in another order, which makes no difference. */
const NESTINGS: ((first: unknown, second: unknown, flips: boolean) => unknown)[] = [
  (first, second) => [first, second],
  (first, second, flips) => (flips ? { second, first } : { first, second }),
  (first, second, flips) =>
    new Map(
      flips
        ? [
            [2, second],
            [1, first],
          ]
        : [
            [1, first],
            [2, second],
          ],
    ),
  (first, second, flips) => new Set(flips ? [[second], { first }] : [{ first }, [second]]),
  (first, second) => new Error('nested', { cause: [first, second] }),
  (first, second) => Object.assign(Object.create({ first }), { [Symbol.for('second')]: second }),
  (first, second) => hide(Object.assign(new Date(0), { first }), 'second', second),
]

/** Two recipes are the same exactly when they make equal keys. */
type Recipe = number | [nesting: number, first: Recipe, second: Recipe]

const recipeFrom = (random: Random, depth: number): Recipe =>
  depth === 0 || random() < 0.3
    ? between(random, 0, UNEQUAL_KEYS.length - 1)
    : [between(random, 0, NESTINGS.length - 1), recipeFrom(random, depth - 1), recipeFrom(random, depth - 1)]

function varied(random: Random, recipe: Recipe): Recipe {
  if (typeof recipe === 'number') return Math.min(recipe + between(random, 0, 2), UNEQUAL_KEYS.length - 1)
  const [nesting, first, second] = recipe
  return oneOf<Recipe>(random, [
    [nesting, varied(random, first), second],
    [nesting, first, varied(random, second)],
  ])
}

const keyFrom = (random: Random, recipe: Recipe): unknown =>
  typeof recipe === 'number'
    ? UNEQUAL_KEYS[recipe]()
    : NESTINGS[recipe[0]](keyFrom(random, recipe[1]), keyFrom(random, recipe[2]), random() < 0.5)

test('keys are equal exactly when they were made alike, before and after they travel, and then share a partition', () => {
  const random = seededRandom(1)
  for (let round = 0; round < 2000; round++) {
    const recipe = recipeFrom(random, 3)
    const other = varied(random, recipe)
    const [left, right] = [recipe, other].map((each) => {
      const key = keyFrom(random, each)
      return random() < 0.5 ? key : travelled(key, random() < 0.5)
    })
    const texts = [recipe, other].map((each) => JSON.stringify(each))
    assert.equal(areEqual(left, right), texts[0] === texts[1], texts.join(' and '))
    if (texts[0] === texts[1]) assert.equal(partitionOfKey(left, 1009), partitionOfKey(right, 1009), texts[0])
  }
})

test('a key that holds a unique symbol equals none that can travel', () => {
  assert.ok(!areEqual([Symbol('a')], [Symbol.for('a')]))
  assert.ok(!areEqual([Symbol('Symbol.iterator')], [Symbol.iterator]))
})

test('comparing keys runs no getter, and order, the sign of zero and a stack make no difference', () => {
  const get = (): never => assert.fail('A getter ran.')
  const [left, right] = [1, 2].map(() => Object.defineProperty({}, 'id', { get, enumerable: true }))
  assert.ok(areEqual(left, right))
  for (const [one, other] of EQUAL_KEYS) assert.ok(areEqual(one, other))
})

test('a key may lead back to itself through what is hidden, and its size is bounded there too', () => {
  const looped = (id: number): object => {
    const key = { name: 'child' }
    return hide(key, 'parent', { id, children: [key] })
  }
  assert.ok(areEqual(looped(1), looped(1)) && !areEqual(looped(1), looped(2)))
  let doubled: unknown[] = []
  for (let depth = 0; depth < 60; depth++) doubled = [doubled, doubled]
  const circular: unknown[] = []
  circular.push(circular)
  for (const key of [circular, doubled, hide({}, 'doubled', doubled)])
    assert.throws(() => new Keys().intern(key), /circular or too large/)
  assert.throws(() => new Keys().intern({ method: Math.abs }), /holds a function/)
})
