import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { emptySurvey, surveyPartition } from '../../driver/files/csv/survey.js'
import { notationsOf, PlainNumber } from '../../task/csv/numbers.js'
import { codesOf } from '../../task/csv/scanner.js'

const texts = fc.string({ unit: fc.constantFrom(...'0011234567899.-'), maxLength: 18, size: 'max' })

test('a plain number has the value and the notations that the general rules give it', () => {
  const plain = new PlainNumber()
  let read = 0
  const agrees = (text) => {
    if (!plain.read(codesOf(`1${text}1`), 1, 1 + text.length)) return
    read++
    assert.deepEqual(
      [plain.value, plain.notations, plain.hasMark],
      [Number(text), notationsOf(text), text.includes('.')],
    )
  }
  const examples = ['-0', '1.234', '0.234', '1234.567', '999999999999999'].map((text) => [text])
  fc.assert(fc.property(texts, agrees), { seed: 4, numRuns: 20_000, examples })
  assert.ok(read > 3000)
})

test("the survey's short cuts count a field as the general rules do", () => {
  const nullValues = ['', 'NA', 'n"a', '-9']
  const odd = fc.constantFrom(...nullValues, 'NaN', 'Infinity', '−1', '1,5', 'né', 'x')
  const padding = fc.constantFrom('', '', ' ', '\u00a0')
  const agrees = (before, core, after, isQuoted, nulls) => {
    const text = before + core + after
    const line = `a;${isQuoted ? `"${text.replaceAll('"', '""')}"` : text}\n`
    const surveys = [0, 1].map(emptySurvey)
    const dialect = { delimiter: ';', quote: '"', escape: '"', comment: '' }
    const file = { name: '', line: 1, dialect, columns: ['a', 'b'], header: [], doubts: [] }
    surveyPartition(surveys, Buffer.from(line), file, { nullValues: nullValues.slice(0, nulls) })
    const counts = nullValues.slice(0, nulls).includes(core) ? [0, 0] : notationsOf(core) ? [1, 0] : [0, 1]
    assert.deepEqual([surveys[1].numbers, surveys[1].texts], counts)
  }
  const property = fc.property(
    padding,
    fc.oneof(texts, odd),
    padding,
    fc.boolean(),
    fc.integer({ min: 1, max: 4 }),
    agrees,
  )
  fc.assert(property, { seed: 5, numRuns: 5000 })
})
