/** What a save writes, our reader and DuckDB read back. The values leave out only what docs/files.md lists as lost. */
import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import fc from 'fast-check'
import { captureStderr } from '../support/clusters.js'
import { duck, duckColumns, sqlText } from '../support/duckdb.js'
import { fileCluster, newPath } from '../support/files.js'
import { folderWith } from '../support/processes.js'

const sc = await fileCluster()

const PIECES = [...',;\t|"\\\' #a1.-é🔥\ufeff\u2028^', '\n', '\r\n', '\r', 'sep=;', '{"', 'NA', 'PK\x03\x04', '\0']
const textsOf = (pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 4 }).map((parts) => parts.join(''))
const texts = textsOf(PIECES)
/** DuckDB's package drops a byte-order mark as it makes a string. */
const duckTexts = textsOf(PIECES.filter((piece) => piece !== '\ufeff'))
const numbers = fc.oneof(fc.double(), fc.integer(), fc.constantFrom(1.125, 1e20, 1234567890123456, -0, 0))
const jsonNumbers = numbers.filter((value) => Number.isFinite(value) && !Object.is(value, -0))
const names = fc.oneof(texts, fc.constantFrom('a', 'a.b', '__proto__', 'constructor', '2020', '_c1'))
const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 2 },
    fc.oneof(texts, jsonNumbers, fc.boolean(), fc.constant(null)),
    fc.array(tie('json'), { maxLength: 3 }),
    fc.array(fc.tuple(names, tie('json')), { maxLength: 3 }).map(Object.fromEntries),
  ),
}))

/** Rows whose columns each take their values from one of `kinds`, with many nulls. */
const tables = (kinds, columnNames = names) =>
  fc
    .uniqueArray(fc.tuple(columnNames, fc.constantFrom(...kinds)), {
      minLength: 1,
      maxLength: 3,
      selector: ([name]) => name,
    })
    .chain((columns) =>
      fc
        .array(fc.tuple(...columns.map(([, kind]) => fc.option(kind, { freq: 3 }))), { minLength: 1, maxLength: 6 })
        .map((rows) => rows.map((cells) => Object.fromEntries(cells.map((cell, at) => [columns[at][0], cell])))),
    )

function holds(inputs, check, numRuns = 80) {
  const partitions = fc.integer({ min: 1, max: 3 })
  const property = fc.asyncProperty(fc.tuple(...inputs), partitions, ([items, ...rest], count) =>
    check(sc.parallelize(items, count), newPath(), items, ...rest),
  )
  return fc.assert(property, { seed: 17, numRuns })
}

test('text keeps every line', () =>
  holds([fc.array(textsOf(PIECES.filter((piece) => !/[\r\n]/.test(piece))))], async (data, path, lines) => {
    await data.saveAsTextFile(path)
    assert.deepEqual(await sc.textFile(`${path}/*`).collect(), lines)
  }))

test('JSON keeps every value', () =>
  holds([fc.array(json, { minLength: 1 })], async (data, path, values) => {
    await data.saveAsJson(path)
    assert.deepEqual(await sc.jsonFile(path).collect(), values)
    const theirs = await duckColumns(`SELECT json::VARCHAR FROM read_ndjson_objects('${path}/part-*')`)
    assert.deepEqual(
      theirs.map(([text]) => JSON.parse(text)),
      values,
    )
  }))

test('CSV keeps every row, with any delimiter, with or without a header', async (t) => {
  const stderr = captureStderr(t)
  const words = texts.filter((text) => !/^[-\d.,' ]+$/.test(text.trim()))
  const delimiters = fc.oneof(
    fc.constantFrom(...",;\t| .-1e\\#'"),
    fc.string({ unit: 'binary-ascii', minLength: 1, maxLength: 1 }),
  )
  const options = fc.record(
    { delimiter: delimiters.filter((text) => !/["\r\n]/.test(text)), header: fc.boolean() },
    { noNullPrototype: true },
  )
  await holds(
    [tables([words, numbers]), options],
    async (data, path, rows, given) => {
      await data.saveAsCsv(path, { ...given, escapeFormulas: false })
      assert.deepEqual(await sc.csvFile(path, { partitions: 5 }).collect(), rows)
    },
    250,
  )
  assert.equal(stderr(), '')
})

test('DuckDB reads the same CSV rows, and tells an empty string from a null', () =>
  holds(
    [tables([duckTexts], fc.constantFrom(...'abc')), fc.constantFrom(...',;\t|^')],
    async (data, path, rows, delimiter) => {
      await data.saveAsCsv(path, { delimiter, escapeFormulas: false })
      const columns = Object.keys(rows[0]).map((name) => `${name}: 'VARCHAR'`)
      const options = `delim = ${sqlText(delimiter)}, header = true, auto_detect = false, quote = '"', escape = '"', new_line = '\\n', allow_quoted_nulls = false`
      assert.deepEqual(await duck(`FROM read_csv('${path}/part-*', columns = {${columns}}, ${options})`), rows)
    },
  ))

const SCALARS = [numbers, fc.boolean(), fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.uint8Array({ maxLength: 3 })]
const dates = fc.date({ min: new Date('0001-01-01'), max: new Date('9999-01-01'), noInvalidDate: true })

test('Parquet keeps every row', () =>
  holds(
    [
      tables(
        [texts, ...SCALARS, dates, fc.array(json, { maxLength: 2 })],
        names.filter((name) => name[0] !== '\ufeff'),
      ),
    ],
    async (data, path, rows) => {
      await data.saveAsParquet(path)
      assert.deepEqual(await sc.parquetFile(path, { int64: 'bigint' }).collect(), rows)
    },
    200,
  ))

test('DuckDB reads the same Parquet rows', () =>
  holds([tables([duckTexts, ...SCALARS, dates], fc.constantFrom(...'abc'))], async (data, path, rows) => {
    await data.saveAsParquet(path)
    const comparable = (row) => Object.values(row).map((value) => (value instanceof Uint8Array ? [...value] : value))
    assert.deepEqual((await duck(`FROM '${path}/*.parquet'`)).map(comparable), rows.map(comparable))
  }))

test('saved text that reads as numbers draws a warning, whose advice keeps it', async (t) => {
  const stderr = captureStderr(t)
  const [path, rows] = [newPath(), [{ version: '1.10', ids: '1,2' }]]
  await sc.parallelize(rows).saveAsCsv(path)
  assert.deepEqual(await sc.csvFile(path).collect(), [{ version: 1.1, ids: '1,2' }])
  assert.match(stderr(), /"version" was saved as text, and is read as numbers.*\{ types: \{ "version": 'string' \} \}/)
  assert.deepEqual(await sc.csvFile(path, { types: { version: 'string' } }).collect(), rows)
})

test('a saved null stays null under other nullValues', async () => {
  const path = newPath()
  await sc.parallelize([{ a: null, b: '', c: 'NA' }]).saveAsCsv(path)
  assert.deepEqual(await sc.csvFile(path, { nullValues: ['NA'] }).collect(), [{ a: null, b: '', c: null }])
})

test('a part that was edited since its save is read as any other file', async () => {
  const path = newPath()
  await sc.parallelize([{ a: 1, b: 2 }]).saveAsCsv(path)
  assert.equal(JSON.parse(readFileSync(join(path, '_SUCCESS'), 'utf8')).version, 2)
  writeFileSync(join(path, 'part-00000.csv'), '\ufeffb;a\nx;1,5\n')
  assert.deepEqual(await sc.csvFile(path).collect(), [{ b: 'x', a: 1.5 }])
})

test('a CSV folder of version 1 gives its rows of nulls, and its decimal points', async () => {
  for (const [part, rows] of [
    [
      'a;b\n;\n1.125;"x,y"\n',
      [
        { a: null, b: null },
        { a: 1.125, b: 'x,y' },
      ],
    ],
    ['a\nx\n\na\n', [{ a: 'x' }, { a: null }, { a: 'a' }]],
    ['a,"b;c"\nx,"y;z"\n', [{ a: 'x', 'b;c': 'y;z' }]],
  ])
    assert.deepEqual(
      await sc.csvFile(folderWith({ _SUCCESS: '{"version":1}\n', 'part-00000.csv': part })).collect(),
      rows,
    )
})
