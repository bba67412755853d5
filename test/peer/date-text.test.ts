import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { parseDate } from '../../peer/sandbox/uniform/date-text.js'

process.env.TZ = 'UTC'

const PIECES =
  `2020 2020-01-02 1999-12 0099 0000 +012345 -000000 -000001 1 2 00 07 12 13 24 31 32 59 60 99 123 0100 1234567890
  03:04 23:59:59 24:00 :05 .5 .0001 T T t Z z UTC GMT est PDT am PM Jan february Sept Mon at é - - + : / / . , ( ) [`.split(
    /\s+/,
  )

test('any text gives the date that V8 gives in UTC', () => {
  const texts = fc.array(fc.tuple(fc.constantFrom(...PIECES), fc.constantFrom('', '', ' ', ' ', '\u202f')), {
    maxLength: 7,
  })
  let dates = 0
  const agrees = (pieces) => {
    const text = pieces.flat().join('')
    if (!Number.isNaN(Date.parse(text))) dates++
    assert.equal(parseDate(text), Date.parse(text), JSON.stringify(text))
  }
  fc.assert(fc.property(texts, agrees), { seed: 18, numRuns: 50_000 * Number(process.env.FUZZ_FACTOR ?? 1) })
  assert.ok(dates > 3000, `${dates} were dates`)
})

test('what programs print is read as V8 reads it', () => {
  const agrees = (date) => {
    const iso = date.toISOString()
    for (const text of [
      iso,
      iso.slice(0, -1),
      iso.replace('T', ' '),
      iso.replace('Z', '-03:30'),
      String(date),
      date.toUTCString(),
      date.toLocaleString('en-US'),
    ])
      assert.equal(parseDate(text), Date.parse(text), text)
  }
  fc.assert(fc.property(fc.date({ noInvalidDate: true }), agrees), { seed: 18, numRuns: 2000 })
})
