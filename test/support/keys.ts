/** Keys that are easily taken for each other. Neighbours in a list are the most alike. */
const unit = () =>
  class Unit {
    amount = 5
  }
const anonymous = () => class {}
const extending = (Base: new (...args: unknown[]) => object) => class extends Base {}
const CLASSES = [unit(), unit(), anonymous(), anonymous()]
const BUILT_INS = [Array, Map, Set, Date, RegExp, Error].flatMap((Base) => [Base, extending(Base), extending(Base)])
const GETTERS = [() => 1, () => 2 - 1]

const blank = (Class: new (...args: unknown[]) => object): object =>
  Class.prototype instanceof Date || Class === Date ? new Class(0) : new Class()
const hide = (owner: object, name: PropertyKey, value: unknown): object => Object.defineProperty(owner, name, { value })

/** Each makes a key that equals no other's. */
export const UNEQUAL_KEYS: (() => unknown)[] = [
  ...[...CLASSES, ...BUILT_INS].map((Class) => () => blank(Class)),
  ...[Array, Map, Set, Date, RegExp, Error].flatMap((Class) =>
    [1, 2].map((tag) => () => Object.assign(blank(Class), { tag })),
  ),
  () => ({}),
  () => Object.create(null),
  () => Object.create({ id: 1 }),
  () => Object.create({ id: 2 }),
  () => ({ [Symbol.for('id')]: 1 }),
  () => ({ [Symbol.for('id')]: 2 }),
  () => hide({}, 'id', 2),
  () => hide({}, 'id', 1),
  () => ({ id: 1 }),
  ...GETTERS.map((get) => () => Object.defineProperty({}, 'id', { get, enumerable: true })),
  ...CLASSES.map((Class) => () => ({ constructor: Class })),
  () => ({ constructor: 'Unit' }),
  () => new Array(1),
  () => [undefined],
  () => [null],
  () => new Array(2),
  () => /a/g,
  () => Object.assign(/a/g, { lastIndex: 1 }),
  () => new Error('a'),
  () => new Error('a', { cause: 1 }),
  () => new Error('a', { cause: 2 }),
  () => hide(new Error('a'), 'name', 'Other'),
  () => new AggregateError([1], 'a'),
  () => new AggregateError([2], 'a'),
  () => [Symbol.iterator],
  () => [Symbol.for('Symbol.iterator')],
  () => [Symbol.for('a'), Symbol.for('b')],
  () => [Symbol.for('a),Symbol(b')],
  () => ['a', 'b'],
  () => ['a,"1"b'],
  () => Symbol.for('a'),
  () => 'Symbol(a)',
  () => [1],
  () => [1n],
  () => ['1'],
  () => Uint8Array.of(1),
  () => Int8Array.of(1),
  () => Uint8Array.of(1).buffer,
]

const thrownHere = new RangeError('a', { cause: new Error('b') })
const thrownThere = new RangeError('a', { cause: new Error('b') })
const part = [1]

export const EQUAL_KEYS: [unknown, unknown][] = [
  [0, -0],
  [
    [0, Number.NaN],
    [-0, Number.NaN],
  ],
  [
    { x: 1, y: 2 },
    { y: 2, x: 1 },
  ],
  [new Set([1, 2]), new Set([2, 1])],
  [
    [part, part],
    [[1], [1]],
  ],
  [thrownHere, thrownThere],
]
