import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { test } from 'node:test'
import { indicesBelow } from '../../base/collections.js'
import { seededRandom } from '../../base/random.js'
import { DecodedItems, decodeValue, encodeRows, encodeValue } from '../../task/values/codec.js'
import { assembleValue } from '../../task/values/encode.js'
import { Kind, SHARED, Tag } from '../../task/values/format.js'
import { parseTable } from '../../task/values/table.js'
import { between, oneOf } from '../support/random.js'

class Point {}
class Guarded {
  set x(_) {
    throw new Error('a setter ran')
  }
}
class Table extends Map {}
const getter = () => assert.fail('a getter ran')
const REFERENCES = [Point, Guarded, Table, getter]
const hooks = {
  row: (object) => (REFERENCES.includes(object) ? [Kind.Reference, REFERENCES.indexOf(object)] : undefined),
}
const options = { create: ([, id]) => REFERENCES[id] }
const encode = (value) => encodeValue(value, 'it', hooks)
const roundTrip = (value) => decodeValue(encode(value), options)
/** Rows name every object once, in a fixed order. So equal rows mean equal values, with the same objects shared. */
const rowsOf = (value) => Buffer.from(encodeRows(value, 'it', hooks)).toString('latin1')

const PRIMITIVES = [
  ...[0, -0, 1, 255, 256, -1, 32_767, 32_768, -32_769, 2 ** 31, -(2 ** 31), 0.5, 0.1, 1e300, Number.NaN, -1 / 0],
  ...['', 'a', 'é', '\ud83d', '\ude00', '\ufeffa', 'x'.repeat(111), 'x'.repeat(112), '€'.repeat(9000)],
  ...[true, false, null, undefined, 0n, -(2n ** 70n), Symbol.for('s'), Symbol.iterator],
]
const KEYS = ['x', 'y', '0', '', '__proto__', 'constructor', 'toString']
const define = (owner, key, value, enumerable = true) =>
  Object.defineProperty(owner, key, { value, enumerable, writable: true, configurable: true })

function randomGraph(random) {
  const made = []
  const sharing = oneOf(random, [0, 0.02, 0.3])
  const oddity = oneOf(random, [0, 0.1])
  const next = (depth) => {
    if (made.length > 0 && random() < sharing) return oneOf(random, made)
    if (random() < depth / 5) return oneOf(random, PRIMITIVES)
    const plain = [() => ({}), () => ({}), () => [], () => new Map(), () => new Set(), () => new Date(made.length)]
    const classes = [() => new Point(), () => new Guarded(), () => Object.create(null)]
    const odd = [
      () => new Table(),
      () => new Error('odd'),
      () => /a/g,
      () => new Float32Array([made.length, 0.5, -0]),
      () => new Uint8Array(made.find(ArrayBuffer.isView)?.buffer ?? 3),
      () => made.find(ArrayBuffer.isView)?.subarray(-1) ?? new BigInt64Array([-1n]),
      () => new Array(2),
      () => define([], 'added', 1),
      () => define({}, Symbol.for('key'), 1, random() < 0.5),
      () => define({}, 'hidden', 1, false),
      () => Object.defineProperty({}, 'lazy', { [oneOf(random, ['get', 'set'])]: getter, enumerable: true }),
      () => Object.create(made.find((other) => Object.getPrototypeOf(other) === Object.prototype) ?? null),
    ]
    const object = oneOf(random, random() < oddity ? odd : [...plain, ...classes])()
    made.push(object)
    for (let left = between(random, 0, 4); left > 0; left--) {
      if (Array.isArray(object)) object.push(next(depth + 1))
      else if (object instanceof Map) object.set(next(depth + 1), next(depth + 1))
      else if (object instanceof Set) object.add(next(depth + 1))
      else if (!ArrayBuffer.isView(object) && !(object instanceof Date))
        define(object, oneOf(random, KEYS), next(depth + 1))
    }
    return object
  }
  const list = []
  made.push(list)
  for (let left = between(random, 0, 12); left > 0; left--) list.push(next(0))
  return list
}

test('any graph arrives as it would in rows, whole or item by item, and again gives the same bytes', () => {
  for (const seed of indicesBelow(600)) {
    const graph = randomGraph(seededRandom(seed))
    const bytes = encode(graph)
    assert.ok(parseTable(bytes).pack, `seed ${seed}`)
    const copy = decodeValue(bytes, options)
    const expected = decodeValue(encodeRows(graph, 'it', hooks), options)
    assert.ok(rowsOf(copy) === rowsOf(expected), `seed ${seed}`)
    assert.ok(rowsOf([...new DecodedItems([bytes], options)]) === rowsOf([...expected]), `seed ${seed}`)
    assert.deepEqual(encode(copy), bytes, `seed ${seed}`)
  }
})

test('generated readers take every kind of value in every field, for plain rows and instances', () => {
  const values = [...PRIMITIVES.filter((value) => value?.length !== 9000), [1], { x: 1 }, new Date(1)]
  for (const make of [() => ({}), () => new Point(), () => new Guarded(), () => Object.create(null)]) {
    const rows = values.flatMap((x) => values.map((y) => define(define(make(), 'x', x), 'y', y)))
    assert.deepEqual(roundTrip(rows), rows)
  }
})

test('a field name is never code', () => {
  const attack = 'globalThis.wasRun = true'
  const names = [
    '__proto__',
    `"]; ${attack}; this["`,
    `": (${attack}), "`,
    `\\": ${attack}, //`,
    `\${${attack}}`,
    '\u2028',
    '\n',
    '*/',
    '\ud800',
  ]
  for (const name of names) {
    for (const make of [() => ({}), () => new Point()]) {
      const rows = indicesBelow(300).map((index) => define(make(), name, { index }))
      assert.deepEqual(roundTrip(rows), rows)
    }
  }
  assert.equal(globalThis.wasRun, undefined)
})

test('rows decode where code from strings is forbidden', () => {
  const program = `import { decodeValue, encodeValue } from './task/values/codec.ts'
    console.log(decodeValue(encodeValue(Array.from({ length: 300 }, (_, id) => ({ id })), 'it')).at(-1).id)`
  const flags = ['--import=tsx', '--disallow-code-generation-from-strings', '--input-type=module']
  assert.equal(String(execFileSync(process.execPath, [...flags, '-e', program])), '299\n')
})

test('wide records, and records that each have keys of their own, keep the order of their keys', () => {
  const wide = Object.fromEntries(indicesBelow(500).map((index) => [index ? `k${500 - index}` : '__proto__', [index]]))
  const value = [wide, ...indicesBelow(5000).map((index) => ({ [`own${index}`]: index, x: 1 })), wide]
  assert.ok(rowsOf(roundTrip(value)) === rowsOf(value))
  assert.ok(parseTable(encode(value)).shapes.length < 4100)
})

test('a refusal deep among packed rows names its path', () => {
  const rows = indicesBelow(300).map((id) => ({ id, tags: [id === 250 ? Symbol('mine') : 'a'] }))
  assert.throws(() => encode(rows), { code: 'cannot-travel', message: /it\[250\]\.tags\[0\]: it is the unique Symbol/ })
})

test('an inserted row leaves the bytes of the other rows as they were', () => {
  const settings = [{ level: 1 }, { level: 2 }]
  const rowOf = (id) => [id, { name: `n${id}`, at: new Date(id), place: [id, id / 7], settings: settings[id % 2] }]
  const entries = indicesBelow(1000).map(rowOf)
  const [before, after] = [entries, entries.toSpliced(500, 0, rowOf(5001))].map((each) =>
    parseTable(encode(new Map(each))),
  )
  const changed = (old, fresh) => {
    let [start, end] = [0, 0]
    while (start < old.length && old[start] === fresh[start]) start++
    while (start + end < old.length && old.at(-1 - end) === fresh.at(-1 - end)) end++
    return old.length - start - end
  }
  // The stream starts with the Map's size.
  assert.equal(changed(before.pack[0].subarray(3), after.pack[0].subarray(3)), 0)
  assert.equal(changed(before.pack[1].join(''), after.pack[1].join('')), 0)
  assert.ok(changed(before.pack[3], after.pack[3]) <= 1)
  assert.deepEqual([before.rows, before.shapes], [after.rows, after.shapes])
})

test("a stranger's pack cannot take more memory or stack than its share", () => {
  const open = (stream, links = []) => {
    const table = { root: undefined, rows: [], shapes: [[null]], pack: [Uint8Array.from(stream), [], [], links, 0] }
    return decodeValue(assembleValue(table, []), { maxMemoryBytes: 100_000 })
  }
  const repeated = (bytes, times) => indicesBelow(times).flatMap(() => bytes)
  assert.equal(open([Tag.Array, 100, ...repeated([Tag.Map, 0], 100)]).length, 100)
  for (const [stream, message] of [
    [[Tag.Array, 255, 255, 255, 255, 7], /cut short/],
    [[Tag.Array, 255, 255, 255, 255, 255, 1], /count is too large/],
    [[Tag.Array, 128, 16, ...repeated([Tag.Map, 0], 2048)], /would take over/],
    [[Tag.Array, 128, 16, ...repeated([Tag.Record, 0], 2048)], /would take over/],
    [repeated([Tag.Array, 1], 100), /nests too deep/],
    [[Tag.Array + SHARED, 1, Tag.Again], /link leads nowhere/],
    [[Tag.ShortText + 1], /has no text/],
    [[Tag.View, 0, 8], /has no segment/],
    [[Tag.Null, Tag.Null], /bytes after its end/],
  ]) {
    assert.throws(() => open(stream, ['length']), { code: 'bad-message', message })
  }
})

test('small typed arrays need no rows, and each has a buffer of its own unless the bytes are borrowed', () => {
  const rows = [new Int8Array([-1]), new Float64Array([0.1, 2]), new Uint16Array([1, 2, 3])].map((vector) => ({
    vector,
  }))
  const bytes = encode(rows)
  assert.equal(parseTable(bytes).segments.length, 1)
  const unaligned = new Uint8Array([0, ...bytes]).subarray(1)
  for (const copy of [decodeValue(bytes), decodeValue(unaligned)]) {
    assert.deepEqual([copy, copy.map(({ vector }) => vector.buffer.byteLength)], [rows, [1, 16, 6]])
  }
  const borrowed = decodeValue(bytes, { borrowBytes: true })
  assert.deepEqual([borrowed, borrowed[1].vector.buffer === bytes.buffer], [rows, true])
})
