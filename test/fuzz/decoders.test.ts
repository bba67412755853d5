import assert from 'node:assert/strict'
import { test } from 'node:test'
import { inspect } from 'node:util'
import fc from 'fast-check'
import { bindingResponse } from '../../coordinator/node/stun.js'
import { collecting, counting, ranking, summing, tallying } from '../../driver/datasets/folds.js'
import { layoutOf as csvLayoutOf } from '../../driver/files/csv/layout.js'
import { groupRecords } from '../../driver/files/csv/record-groups.js'
import { groupLines } from '../../driver/files/line-groups.js'
import { Totals } from '../../driver/jobs/ledger.js'
import { taskError } from '../../driver/jobs/task-reports.js'
import { openResult, outputLayoutOf } from '../../driver/jobs/untrusted.js'
import { decoderFor } from '../../driver/references.js'
import { decodeCbor, encodeCbor } from '../../protocol/cbor.js'
import { CollectionAccumulator, DoubleAccumulator, LongAccumulator } from '../../task/accumulators/built-in.js'
import { CsvScanner } from '../../task/csv/scanner.js'
import { joinPieces } from '../../task/pieces.js'
import { encodeRows, encodeValue } from '../../task/values/codec.js'
import { Kind } from '../../task/values/format.js'
import { oneOf } from '../support/random.js'
import { FACTOR, Mutator } from './mutate.js'

const runs = (count) => ({ seed: 7, numRuns: count * FACTOR })

function withTable(table, segments = []) {
  const bytes = encodeCbor(table)
  const padding = new Uint8Array(segments.length > 0 ? -(4 + bytes.length) & 7 : 0)
  return Uint8Array.from([...new Uint8Array(Uint32Array.of(bytes.length).buffer), ...bytes, ...padding, ...segments])
}

const accumulators = () => [new LongAccumulator(), new DoubleAccumulator(), new CollectionAccumulator()]
const stage = {
  name: 'fuzz',
  plan: { decode: decoderFor([]), maxContributionBytes: 1e6, accumulators: new Map(accumulators().entries()) },
}

test('any bytes are CBOR or are refused', () => {
  const mutator = new Mutator(1)
  const frames = fc.oneof(
    fc.uint8Array(),
    fc.jsonValue().map((value) => mutator.bytes(encodeCbor(value))),
  )
  let refusals = 0
  const decodes = (bytes) => {
    try {
      decodeCbor(bytes)
    } catch (error) {
      assert.equal(error.code, 'bad-message')
      refusals++
    }
  }
  fc.assert(fc.property(frames, decodes), runs(3000))
  assert.ok(refusals > 1000)
})

test('a driver that opens a damaged result, or error, throws at worst, and harms no built-in', () => {
  const added = accumulators().map((accumulator, id) => accumulator.add(3) ?? [id, accumulator])
  const shared = { name: 'shared' }
  const values = [
    [
      ['a', 1],
      [new Date(5), 2],
      [[1, 2n], 3],
    ],
    [4.5, 2],
    { ends: [9], firstKeys: [1], counts: [1] },
    [new Map([[/x/, new Set()]]), new Array(3)],
    new Error('boom', { cause: [1] }),
    Array.from({ length: 12 }, (_, id) => [
      `key ${id}`,
      { id: id * 999, part: id / 3, shared, inner: { shared }, vector: Int16Array.of(id) },
    ]),
  ]
  const builtIns = () =>
    inspect([Object.prototype, Array.prototype, Error.prototype, LongAccumulator.prototype], { showHidden: true })
  const [mutator, before] = [new Mutator(2), builtIns()]
  const damaged = (value) => {
    const bytes = oneOf(mutator.random, [encodeValue, encodeRows])(value, 'it')
    const tableEnd = 4 + new DataView(bytes.buffer).getUint32(0, true)
    const table = decodeCbor(bytes.subarray(4, tableEnd))
    const segments = bytes.subarray(Math.ceil(tableEnd / 8) * 8)
    mutator.remember(table)
    return oneOf(mutator.random, [
      () => bytes,
      () => mutator.bytes(bytes),
      () => withTable(mutator.value(table), segments),
      () => withTable(mutator.value(mutator.value(table)), segments),
    ])()
  }
  const outcomes = new Set()
  for (let run = 0; run < 10_000 * FACTOR; run++) {
    const thrown = damaged(oneOf(mutator.random, values))
    assert.equal(
      taskError('fuzz', stage, { partition: 0, peer: 'p', attempts: 1, failure: { summary: '', thrown } }).code,
      'task-failed',
    )
    try {
      const { bytes } = joinPieces([thrown, damaged(added)])
      const { value, contributions } = openResult(run % 10 ? bytes : mutator.bytes(bytes), stage.plan)
      const totals = new Totals()
      totals.addWork({ stage, contributions })
      for (const total of totals.byTarget.values())
        assert.ok(Array.isArray(total.items) || typeof total.count === 'number')
      const fold = oneOf(mutator.random, [
        collecting(),
        counting(),
        summing(),
        ranking(2, undefined, true),
        tallying('key'),
        undefined,
      ])
      if (fold) fold.absorb(value)
      else outputLayoutOf(value, `${'a'.repeat(43)}.9.4096`, { kind: 'sort', pieces: 4 })
      outcomes.add('accepted')
    } catch (error) {
      assert.ok(error.code === 'bad-message' || error instanceof TypeError, error)
      outcomes.add('refused')
    }
  }
  assert.deepEqual([outcomes.size, builtIns()], [2, before])
})

test('a small result cannot make a driver walk or allocate without end', () => {
  const open = (value) => openResult(joinPieces([value]).bytes, stage.plan).value
  const endless = withTable([
    [0],
    [
      [Kind.Extended, [Kind.SparseArray, 2 ** 32 - 1], [1], []],
      [Kind.KnownPrototype, 'Array'],
    ],
    [],
    [],
  ])
  assert.throws(() => open(endless), /sparse arrays are too long/)
  let doubled = [1]
  for (let level = 0; level < 60; level++) doubled = [doubled, doubled]
  for (const fold of [tallying('key'), ranking(2, undefined, true)])
    assert.throws(() => fold.absorb(open(encodeValue([[doubled, 1]], 'it'))), /key is circular or too large/)
  const posing = (prototype, key) => Object.defineProperty(Object.create(prototype), key, { value: doubled })
  for (const value of [posing(Error.prototype, 'message'), Object.create({ constructor: { name: doubled } })]) {
    assert.throws(() => open(encodeValue(value, 'it')), { code: 'bad-message' })
  }
  const thrown = encodeValue(new Error('x', { cause: doubled }), 'it')
  assert.ok(
    taskError('fuzz', stage, { partition: 0, attempts: 0, failure: { summary: '', thrown } }).message.length < 1000,
  )
})

test('CSV gives the same records wherever it is cut, and its layout is found or refused', () => {
  const texts = fc.string({ unit: fc.constantFrom(...'a1,;" \r\n"\\#\ufeff'), maxLength: 40 })
  const dialects = fc.record({
    delimiter: fc.constantFrom(',', ', '),
    quote: fc.constant('"'),
    escape: fc.constantFrom('"', '\\', ''),
    comment: fc.constantFrom('', '#'),
  })
  const scan = (text, dialect) => {
    const records = []
    for (const scanner = new CsvScanner(text, dialect); scanner.advance(); )
      records.push([scanner.fields, scanner.problem])
    return records
  }
  const agrees = async (text, targetBytes, dialect) => {
    const recordsOf = (part) => scan(part, dialect)
    try {
      csvLayoutOf(Buffer.from(text), {}, {}, true)
    } catch (error) {
      assert.match(error.message, /its header|its delimiter could be|two of its columns/)
    }
    const records = []
    try {
      for await (const { bytes } of groupRecords(groupLines([Buffer.from(text)], targetBytes), dialect, 1))
        records.push(...recordsOf(String(bytes)))
    } catch (error) {
      assert.match(error.message, /never closed/)
      return assert.match(recordsOf(text).at(-1)[1], /never closed/)
    }
    assert.deepEqual(records, recordsOf(text))
  }
  return fc.assert(fc.asyncProperty(texts, fc.integer({ min: 1, max: 9 }), dialects, agrees), runs(2000))
})

test('STUN answers only a binding request, and never with much more than it got', () => {
  const [mutator, request] = [new Mutator(3), Buffer.from('000100002112a442'.padEnd(40, '7'), 'hex')]
  const answers = Array.from({ length: 3000 * FACTOR }, () =>
    bindingResponse(Buffer.from(mutator.bytes(request)), '10.1.2.3', 9),
  )
  assert.deepEqual(new Set(answers.map((answer) => answer?.length)), new Set([undefined, 32]))
})
