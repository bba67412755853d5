import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import fc from 'fast-check'
import { parquetWriteBuffer } from 'hyparquet-writer'
import { decimalText, fitsNumber, nearestNumber, unscaledOf } from '../../driver/files/parquet/scalars.js'
import { captureStderr } from '../support/clusters.js'
import { duck } from '../support/duckdb.js'
import { fileCluster } from '../support/files.js'
import { fileWith, folderWith } from '../support/processes.js'

const sc = await fileCluster()

/** A folder in which DuckDB has written a file for each query. */
async function written(queries, options = '') {
  const folder = folderWith()
  for (const [index, query] of [queries].flat().entries())
    await duck(`COPY (${query}) TO '${join(folder, `${index}.parquet`)}' (FORMAT parquet${options})`)
  return folder
}
const rowsOf = async (queries, options = {}) => sc.parquetFile(await written(queries), options).collect()
const valuesOf = async (type, texts, options = {}) =>
  (await rowsOf(`SELECT unnest([${texts.map((text) => `'${text}'`)}])::${type} AS v`, options)).map(({ v }) => v)

/** A file of one column, with annotations that DuckDB does not write. */
function annotated(element, data) {
  const schema = [
    { name: 'root', num_children: 1 },
    { name: 'v', repetition_type: 'OPTIONAL', ...element },
  ]
  return fileWith('in.parquet', new Uint8Array(parquetWriteBuffer({ columnData: [{ name: 'v', data }], schema })))
}

test('a file of each codec gives the same rows', async () => {
  const query = "SELECT i::INT AS id, 'word ' || i % 7 AS word, i / 8 AS share FROM range(5000) t(i)"
  for (const codec of ['UNCOMPRESSED', 'SNAPPY', 'GZIP', 'ZSTD', 'BROTLI', 'LZ4_RAW']) {
    const folder = await written(query, `, COMPRESSION ${codec}, ROW_GROUP_SIZE 2048`)
    assert.deepEqual(await duck(`SELECT DISTINCT compression FROM parquet_metadata('${folder}/*')`), [
      { compression: codec },
    ])
    assert.deepEqual(await sc.parquetFile(folder).collect(), await duck(query), codec)
  }
})

test('a decimal is the nearest number, and is known to fit only if it prints as itself', () => {
  const digits = fc.oneof(
    fc.bigInt(-(10n ** 38n), 10n ** 38n),
    fc.bigInt(-(2n ** 54n), 2n ** 54n),
    fc.integer().map((n) => BigInt(n) * 10n ** 15n),
  )
  const agrees = (unscaled, scale) => {
    const bytes = Buffer.from(BigInt.asUintN(128, unscaled).toString(16).padStart(32, '0'), 'hex')
    assert.equal(BigInt(unscaledOf(bytes)), unscaled)
    const nearest = nearestNumber(unscaledOf(bytes), scale)
    assert.equal(nearest, Number(decimalText(unscaled, scale)))
    const [mantissa, exponent] = nearest.toExponential().split('e')
    const shift = Number(exponent) + scale - (mantissa.split('.')[1]?.length ?? 0)
    const printsSame = shift >= 0 && BigInt(mantissa.replace('.', '')) * 10n ** BigInt(shift) === unscaled
    assert.equal(fitsNumber(unscaled, scale), scale === 0 ? Number.isSafeInteger(nearest) : printsSame)
  }
  fc.assert(fc.property(digits, fc.integer({ min: 0, max: 38 }), agrees), { seed: 17, numRuns: 5000 })
})

test('a column of decimals is exact if any value needs it, wherever that lies, and says so', async (t) => {
  const stderr = captureStderr(t)
  assert.deepEqual(await valuesOf('DECIMAL(38,18)', ['2363', '-0.1', '0']), [2363, -0.1, 0])
  assert.deepEqual(await valuesOf('DECIMAL(4,2)', ['0.07', '-99.99']), [0.07, -99.99])
  assert.equal(stderr(), '')
  assert.deepEqual(await valuesOf('DECIMAL(18,0)', ['1', '900719925474099301']), [1n, 900719925474099301n])
  const thirds = ['0.000000000000000000', '0.333333333333333333', '1.000000000000000000']
  assert.deepEqual(await valuesOf('DECIMAL(38,18)', thirds), thirds)
  assert.match(stderr(), /column "v" is read as strings, since a number would round 0\.3{18} .*decimals: 'number'/)
  assert.deepEqual(await valuesOf('DECIMAL(38,18)', thirds, { decimals: 'number' }), [0, 1 / 3, 1])
  assert.deepEqual(await valuesOf('DECIMAL(4,2)', ['-0.5'], { decimals: 'exact' }), ['-0.50'])
  const nested = (id) => `SELECT {ids: [${id}::DECIMAL(20,0)], price: 1.5::DECIMAL(20,2)} AS s`
  assert.deepEqual(await rowsOf([nested(1), nested(2n ** 60n + 1n)]), [
    { s: { ids: [1n], price: 1.5 } },
    { s: { ids: [2n ** 60n + 1n], price: 1.5 } },
  ])
})

test('times, intervals, enums and JSON have their values', async () => {
  const times = ['00:00:00', '10:20:30', '23:59:59.000001', '12:00:00.5']
  assert.deepEqual(await valuesOf('TIME', times), times)
  for (const type of ['TIMESTAMP', 'TIMESTAMP_NS']) {
    assert.deepEqual(await valuesOf(type, ['1969-12-31 23:59:59.9995', '1900-01-01 00:00:00.0019']), [
      new Date('1969-12-31T23:59:59.999Z'),
      new Date('1900-01-01T00:00:00.001Z'),
    ])
  }
  assert.deepEqual(await valuesOf('INTERVAL', ['14 months 3 days 1.5 seconds']), [
    { months: 14, days: 3, milliseconds: 1500 },
  ])
  assert.deepEqual(await valuesOf('JSON', ['{"id":12345678901234567891,"n":7}']), [
    { id: '12345678901234567891', n: 7 },
  ])
  for (const [element, stored, v] of [
    [{ type: 'BYTE_ARRAY', converted_type: 'ENUM' }, Buffer.from('RED'), 'RED'],
    [{ type: 'INT32', converted_type: 'TIME_MILLIS' }, 3_723_040, '01:02:03.04'],
    [
      { type: 'INT64', logical_type: { type: 'TIME', isAdjustedToUTC: false, unit: 'NANOS' } },
      1n,
      '00:00:00.000000001',
    ],
    [{ type: 'INT32', logical_type: { type: 'DATE' } }, -1, new Date('1969-12-31')],
    [{ type: 'INT32', logical_type: { type: 'DECIMAL', precision: 5, scale: 2 } }, 1234, 12.34],
  ])
    assert.deepEqual(await sc.parquetFile(annotated(element, [stored, null])).collect(), [{ v }, { v: null }])
})

test('nested values agree with DuckDB, with any names', async () => {
  const values = [
    `{"__proto__": 1, "a.b": [[1, NULL], [], NULL], a: {b: [{c: 'x'}, NULL]}, m: MAP {'__proto__': [MAP {1: {d: 2}}], 'k': NULL}}`,
    `{"__proto__": NULL, "a.b": NULL, a: NULL, m: MAP {}}`,
    `{"__proto__": 2, "a.b": [], a: {b: NULL}, m: NULL}`,
    `{"__proto__": 3, "a.b": [NULL], a: {b: []}, m: MAP {'e': [MAP {}, NULL, MAP {2: NULL}]}}`,
  ]
  const query = `SELECT s.*, s AS whole FROM (SELECT unnest([${values}]) AS s)`
  const ours = await sc
    .parquetFile(await written(query))
    .map((row) => JSON.stringify(row))
    .collect()
  assert.deepEqual(
    ours,
    (await duck(`SELECT to_json(t)::VARCHAR AS row FROM (${query}) t`)).map(({ row }) => row),
  )
})

test('a variant has its values, whatever its writer has taken out of it', async () => {
  for (const [values, expected] of [
    [["'ab'::BLOB"], [Uint8Array.of(97, 98)]],
    [
      ['0', 'NULL', "'x'", 'false', '5'],
      [0, null, 'x', false, 5],
    ],
    [
      ['{value: 1, b: [1, 2]}', "{value: 'x'}", '{c: 0}'],
      [{ value: 1, b: [1, 2] }, { value: 'x' }, { c: 0 }],
    ],
  ]) {
    const rows = await rowsOf(values.map((value) => `SELECT (${value})::VARIANT AS v`).join(' UNION ALL '))
    assert.deepEqual(
      rows.map(({ v }) => v),
      expected,
    )
  }
})

test('a column that a part lacks is null, and kinds of number go together', async () => {
  assert.deepEqual(
    await rowsOf([
      'SELECT 1 AS id, NULL AS note, {a: 1} AS s, 1 AS n',
      "SELECT 'x' AS extra, 1152921504606846977 AS id, 'y' AS note, {b: 2} AS s, 0.5::DOUBLE AS n",
    ]),
    [
      { id: 1n, note: null, s: { a: 1, b: null }, n: 1, extra: null },
      { id: 2n ** 60n + 1n, note: 'y', s: { a: null, b: 2 }, n: 0.5, extra: 'x' },
    ],
  )
})

test('a clash of types names the column', async () => {
  for (const [first, second, message] of [
    ['10', "'20'", /1\.parquet: its column "v" has the type text, and in an earlier file the type number/],
    ['{a: [true]}', '{a: [1]}', /column "v\.a" has the type number, and in an earlier file the type boolean/],
    ['[1]', '1', /column "v" has the type number, and in an earlier file the type list/],
  ])
    await assert.rejects(rowsOf([`SELECT ${first} AS v`, `SELECT ${second} AS v`]), { code: 'bad-file', message })
})

test('an unsupported type and an encrypted file are named as such', async () => {
  const bson = annotated({ type: 'BYTE_ARRAY', converted_type: 'BSON' }, [Uint8Array.of(5, 0, 0, 0, 0)])
  await assert.rejects(sc.parquetFile(bson).count(), /its column "v" has the type BSON, which is not supported/)
  // A file with an encrypted footer starts and ends with these letters.
  const encrypted = Buffer.from(readFileSync(bson, 'latin1').replaceAll('PAR1', 'PARE'), 'latin1')
  await assert.rejects(sc.parquetFile(fileWith('in.parquet', encrypted)).count(), /it is encrypted/)
})

test('integers of every width agree with DuckDB at their ends, in both versions of the format', async () => {
  for (const [type, low, high] of [
    ['UINTEGER', 0n, 2n ** 32n - 1n],
    ['INTEGER', -(2n ** 31n), 2n ** 31n - 1n],
    ['UBIGINT', 0n, 2n ** 64n - 1n],
    ['BIGINT', -(2n ** 63n), 2n ** 63n - 1n],
  ]) {
    const query = `SELECT unnest([${[high, low, high - 5n, 7n, low + 1n]}]::${type}[]) AS v`
    for (const version of ['v1', 'v2'])
      assert.deepEqual(
        await sc.parquetFile(await written(query, `, PARQUET_VERSION ${version}`)).collect(),
        await duck(query),
      )
  }
})
