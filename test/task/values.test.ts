import assert from 'node:assert/strict'
import { test } from 'node:test'
import { runInNewContext } from 'node:vm'
import fc from 'fast-check'
import { decodeCbor } from '../../protocol/cbor.js'
import { decodeValue, encodeRows, encodeValue } from '../../task/values/codec.js'
import { Kind } from '../../task/values/format.js'

const roundTrip = (value, options = {}) => decodeValue(encodeValue(value, 'it'), options)

const anyValue = fc.anything({
  key: fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('__proto__', 'constructor', 'toString', '0')),
  values: [
    fc.double(),
    fc.maxSafeInteger(),
    fc.bigInt(),
    fc.boolean(),
    fc.constantFrom(null, undefined),
    fc.date({ noInvalidDate: true }),
    fc.array(fc.nat(0xffff)).map((units) => String.fromCharCode(...units)),
  ],
  withMap: true,
  withSet: true,
  withNullPrototype: true,
  withSparseArray: true,
  withTypedArray: true,
})

test('any value comes back equal', () => {
  fc.assert(
    fc.property(anyValue, fc.boolean(), (value, borrowBytes) =>
      assert.deepEqual(roundTrip(value, { borrowBytes }), value),
    ),
    { seed: 1, numRuns: 1000 },
  )
})

test('damaged bytes decode to something or are refused, and harm no built-in', () => {
  const before = Reflect.ownKeys(Object.prototype)
  let refusals = 0
  fc.assert(
    fc.property(
      anyValue,
      fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 }),
      (value, changes) => {
        const bytes = encodeValue([value], 'it')
        for (const [position, byte] of changes) bytes[position % bytes.length] = byte
        try {
          decodeValue(bytes)
        } catch (error) {
          assert.equal(error.code, 'bad-message')
          refusals++
        }
      },
    ),
    { seed: 2, numRuns: 1000 },
  )
  assert.ok(refusals > 100)
  assert.deepEqual(Reflect.ownKeys(Object.prototype), before)
})

const TRAPS = {
  'negative zero': [-0, { zero: -0 }, new Float64Array([-0])],
  'lone surrogates': ['\ud800', `${'long '.repeat(50)}\udfff`, { '\ud83d': 1 }],
  'a leading byte-order mark': ['\ufeffa', `\ufeff${'a'.repeat(200)}`],
  'the key __proto__': JSON.parse('{"__proto__": {"admin": true}}'),
  'an ArrayBuffer': new Uint8Array([1, 2, 3]).buffer,
  'a Buffer': Buffer.from('pooled'),
  'a DataView': new DataView(new Uint8Array([1, 2, 3, 4]).buffer, 1, 2),
  'large integers': [2 ** 32, -(2 ** 32) - 1, -(2 ** 31) - 1, 2 ** 53, 2n ** 200n, -(2n ** 64n), 5n],
  'regular expressions and symbols': [/a\/b/giu, Symbol.for('x'), { [Symbol.for('key')]: Symbol.iterator }],
  'an array with properties': /(?<letter>b)/.exec('abc'),
}

for (const [name, value] of Object.entries(TRAPS)) {
  test(`keeps ${name}`, () => assert.deepEqual(roundTrip(value), value))
}

test('keeps 70,000 shared references, cycles and any depth', () => {
  const items = Array.from({ length: 70_000 }, (_, index) => ({ index }))
  const [first, second] = roundTrip([items, [...items]])
  assert.ok(first.every((item, index) => item === second[index] && item.index === index))

  const head = { next: undefined }
  let tail = head
  for (let depth = 0; depth < 50_000; depth++) tail = tail.next = { next: head }
  const copy = roundTrip(head)
  let length = 1
  for (let node = copy.next; node !== copy; node = node.next) length++
  assert.equal(length, 50_001)
})

test('keeps an error with its class, stack, cause and properties', () => {
  const error = Object.assign(new RangeError('outer', { cause: new TypeError('inner') }), { code: 7 })
  const copy = roundTrip(error)
  assert.ok(copy instanceof RangeError && copy.cause instanceof TypeError)
  assert.deepEqual([copy.message, copy.stack, copy.code, copy.cause.message], ['outer', error.stack, 7, 'inner'])
})

test('recognises maps and typed arrays of another realm', () => {
  const foreign = runInNewContext(
    '({ map: new Map([[1, new Set([2])]]), floats: new Float32Array([1.5]), at: new Date(5) })',
  )
  assert.deepEqual(roundTrip(foreign), {
    map: new Map([[1, new Set([2])]]),
    floats: new Float32Array([1.5]),
    at: new Date(5),
  })
})

test('sends only the bytes that a view shows, and overlapping views still overlap', () => {
  const buffer = new ArrayBuffer(100_000)
  assert.ok(encodeValue(new Uint8Array(buffer, 500, 10), 'it').length < 100)
  const [bytes, words] = roundTrip([new Uint8Array(buffer, 3, 9), new Uint32Array(buffer, 4, 1)])
  words[0] = 0x01010101
  assert.deepEqual([...bytes], [0, 1, 1, 1, 1, 0, 0, 0, 0])
})

test('encoded bytes own their buffer', () => {
  const bytes = encodeValue('secret', 'it')
  assert.equal(bytes.buffer.byteLength, bytes.length)
})

const REFUSED = [
  [{ a: [Promise.resolve()] }, /it\.a\[0\]: it is a Promise\. Await/],
  [new Map([['key', new WeakMap()]]), /it\.key: it is a WeakMap/],
  [{ 'odd key': Symbol('mine') }, /it\["odd key"\]: it is the unique Symbol\(mine\)/],
  [[1][Symbol.iterator](), /Array Iterator.*Spread/],
  [Object(1), /it is a Number/],
  [new (class Point {})(), /class Point/],
  [Object.assign(new Uint8Array(1), { width: 1 }), /properties added/],
]

test('refuses by name what it cannot keep', () => {
  for (const [value, message] of REFUSED)
    assert.throws(() => encodeValue(value, 'it'), { code: 'cannot-travel', message })
})

test('a read-only value cannot be written at any depth', () => {
  const value = roundTrip({ list: [{}], map: new Map([[1, [2]]]), set: new Set(), at: new Date(0) }, { readOnly: true })
  const writes = [
    () => value.list.push(1),
    () => Object.assign(value.list[0], { a: 1 }),
    () => value.map.set(2, 3),
    () => value.map.get(1).pop(),
    () => value.set.add(1),
    () => value.at.setFullYear(2000),
  ]
  for (const write of writes) assert.throws(write, TypeError)
  assert.deepEqual(roundTrip(value).map.set(2, 3).size, 2)
})

test('nested headers that announce huge arrays are refused before anything is allocated', () => {
  const bomb = Buffer.from('9a00ffffff'.repeat(8000), 'hex')
  assert.throws(() => decodeCbor(bomb), /nests deeper/)
  assert.throws(() => decodeCbor(bomb.subarray(0, 50)), /cut short/)
  assert.throws(() => decodeCbor(Buffer.from('d81c80', 'hex')), /uses a tag/)
})

test("a stranger's value may hold an instance of a subclass of RegExp", () => {
  class Pattern extends RegExp {}
  const row = (object) => (object === Pattern ? [Kind.Reference, 0] : undefined)
  const bytes = encodeValue(new Pattern('a'), 'it', { row })
  assert.deepEqual(decodeValue(bytes, { create: () => Pattern, maxMemoryBytes: 2 ** 20 }), new Pattern('a'))
})

test('decoding on demand creates only what the rows that are filled lead to', () => {
  const [wanted, other] = [{ inner: [1] }, { inner: [() => {}] }]
  const choice = [other, wanted]
  const row = (object, writer) => {
    if (typeof object === 'function') return [Kind.Reference, 0]
    return object === choice ? [Kind.UnionParts, ...choice.map((part) => writer.cell(part, 0))] : undefined
  }
  const created = []
  const decoded = decodeValue(encodeRows(choice, 'it', { row }), {
    onDemand: true,
    create: ([kind]) => created.push(kind) && [],
    fill: ([, , second], target, reader) => target.push(reader.value(second)),
  })
  assert.deepEqual([decoded, created], [[wanted], [Kind.UnionParts]])
})
