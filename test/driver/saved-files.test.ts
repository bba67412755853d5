import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'node:test'
import { captureStderr, forever, integers, sharedCluster } from '../support/clusters.js'
import { fileWith, folderWith } from '../support/processes.js'

const { sc, cluster } = await sharedCluster({ peers: 1, slots: 2 }, { maxFailures: 1 })
const newPath = () => join(folderWith(), 'out')
const jsonOf = (content, options = {}) => sc.jsonFile(fileWith('in.json', content), options).collect()

test('JSON Lines, arrays and runs of objects give the same values, cut anywhere', async () => {
  const rows = [{ a: 'x,]"\\', b: [1, { c: null }] }, { a: 'é}{' }, { a: '' }]
  const pretty = (value) => JSON.stringify(value, null, 2)
  const lines = rows.map((row) => JSON.stringify(row))
  for (const content of [
    lines.join('\n'),
    `\ufeff\r\n${lines.join('\r\n\r\n')}\r\n`,
    JSON.stringify(rows),
    pretty(rows),
    rows.map(pretty).join('\n'),
    Buffer.from(`\ufeff${pretty(rows)}`, 'utf16le'),
  ]) {
    for (const partitions of [1, 7, 1000]) assert.deepEqual(await jsonOf(content, { partitions }), rows)
  }
  assert.deepEqual(await jsonOf('[1,2]\n[3]\n'), [[1, 2], [3]])
  assert.deepEqual([await jsonOf('[]'), await jsonOf(''), await jsonOf(pretty(rows[0]))], [[], [], [rows[0]]])
})

test('long JSON ids stay whole, and bad JSON is named with its line', async (t) => {
  assert.deepEqual(await jsonOf('{"id":12345678901234567891,"n":0.12345678901234567,"s":"12345678901234567891"}'), [
    { id: '12345678901234567891', n: 0.12345678901234566, s: '12345678901234567891' },
  ])
  for (const partitions of [1, 9]) {
    await assert.rejects(jsonOf('{"a":1}\n\n{"a":}\n', { partitions }), {
      code: 'bad-file',
      message: /in\.json: line 3 is not valid JSON.*malformedRows/,
    })
    await assert.rejects(
      jsonOf('[\n{"a":1},\n{"a":}\n]', { partitions }),
      /in\.json: line 3 starts a value that is not valid JSON/,
    )
    await assert.rejects(jsonOf('[\n{"a":1},\n{"a":2}\n', { partitions }), /its array is never closed/)
  }
  const stderr = captureStderr(t)
  assert.deepEqual(await jsonOf('{"a":\n{"a":2}\n', { malformedRows: 'skip', lines: true }), [{ a: 2 }])
  assert.match(stderr(), /Skipped 1 malformed row/)
})

test("Python's NaN, joined files and a value that swallows others are named as such", async (t) => {
  const stderr = captureStderr(t)
  for (const value of ['NaN', '-Infinity', '[1, Infinity]'])
    await assert.rejects(jsonOf(`{"v":1}\n{"v":${value}}\n`), /line 2 is not valid JSON: NaN and Infinity .* Python/)
  await assert.rejects(jsonOf('{"v":1}\n{"v":"NaN",}\n'), /line 2 is not valid JSON \(/)
  for (const joined of ['\ufeff{"v":1}\n\ufeff{"v":2}\n', '\ufeff[{"v":1}]\n\ufeff[\n{"v":2}]'])
    assert.deepEqual(await jsonOf(joined, { lines: !joined.includes('[') }), [{ v: 1 }, { v: 2 }])
  await assert.rejects(jsonOf('{"v":0}\n{"v":1}\ufeff{"v":2}\n'), /line 2 .* byte-order mark.*before the mark\.$/m)
  assert.deepEqual(await jsonOf('{\n"v":1}\n{"v":2,\n{"v":3}\n{"v":4}\n', { malformedRows: 'skip' }), [{ v: 1 }])
  assert.match(stderr(), /That makes 3 lines, which may hold good rows: one row runs over lines 3 to 5/)
})

test('every format reads back what was saved, in order', async () => {
  const rows = integers(1, 24).map((id) => ({ id, price: id / 8, name: id % 5 ? `n°${id}, "x"\n;` : null }))
  for (const [saver, reader] of [
    ['saveAsCsv', 'csvFile'],
    ['saveAsJson', 'jsonFile'],
    ['saveAsParquet', 'parquetFile'],
  ]) {
    for (const expected of [rows, []]) {
      const path = newPath()
      await sc.parallelize(expected, 30)[saver](path)
      assert.deepEqual(await sc[reader](path).collect(), expected, saver)
    }
  }
  const path = newPath()
  await sc.parallelize(['a', 1, [2, 'b']], 2).saveAsTextFile(path)
  assert.deepEqual(await sc.textFile(path).collect(), ['a', '1', '[2,"b"]'])
  assert.deepEqual(readdirSync(path), ['_SUCCESS', 'part-00000', 'part-00001'])
  assert.deepEqual(JSON.parse(readFileSync(join(path, '_SUCCESS'), 'utf8')), { version: 1 })
})

test('Parquet keeps dates, booleans, bytes, nested values and large integers', async () => {
  const rows = [
    { at: new Date(1e12), yes: true, raw: Uint8Array.of(255, 0), tags: { list: [1] }, id: 2n ** 60n, small: 5n },
  ]
  const path = newPath()
  await sc.parallelize(rows).saveAsParquet(path)
  assert.deepEqual(await sc.parquetFile(path).collect(), [{ ...rows[0], small: 5 }])
  assert.deepEqual(await sc.parquetFile(path, { int64: 'bigint' }).collect(), rows)
  await assert.rejects(sc.parquetFile(path, { int64: 'number' }).count(), /column "id" holds 1152921504606846976/)
  await assert.rejects(
    sc.parquetFile(fileWith('x.parquet', 'a,b\n1,2\n3,4\n')).count(),
    /x\.parquet: it is not a whole Parquet file/,
  )
  await assert.rejects(
    sc.parallelize([{ a: 1 }, { a: 'x' }]).saveAsParquet(newPath()),
    /column "a" holds both DOUBLE and STRING/,
  )
})

test('every part has all the columns, and writing one again counts nothing', async () => {
  for (const [saver, reader] of [
    ['saveAsCsv', 'csvFile'],
    ['saveAsParquet', 'parquetFile'],
  ]) {
    const [path, seen] = [newPath(), sc.longAccumulator()]
    await sc
      .parallelize([
        { a: 1, b: null },
        { b: 2, c: 'x' },
      ])
      .map((row) => seen.add(1) ?? row)
      [saver](path)
    assert.deepEqual(
      [await sc[reader](path).collect(), seen.value],
      [
        [
          { a: 1, b: null, c: null },
          { a: null, b: 2, c: 'x' },
        ],
        2,
      ],
    )
  }
})

test('saved CSV holds no formula, unless raw output is asked for', async () => {
  const data = sc.parallelize([{ '=head': '=1+1', n: -5, t: '-5', at: ' @x', split: 'a;=b' }])
  const saved = async (options) => {
    const path = newPath()
    await data.saveAsCsv(path, options)
    return readFileSync(join(path, 'part-00000.csv'), 'utf8')
  }
  assert.equal(await saved({}), `'=head,n,t,at,split\n'=1+1,-5,'-5,' @x,"a;=b"\n`)
  assert.equal(await saved({ escapeFormulas: false, header: false, delimiter: '\t' }), '=1+1\t-5\t-5\t @x\t"a;=b"\n')
})

test('saving replaces nothing unless asked, and can then replace its own input', async () => {
  const path = folderWith({ 'old.txt': 'old' })
  await assert.rejects(sc.range(0, 1).saveAsTextFile(path), {
    code: 'bad-file',
    message: /exists already.*overwrite: true/,
  })
  await sc
    .textFile(path)
    .map((line) => `${line}er`)
    .saveAsTextFile(path, { overwrite: true })
  assert.deepEqual(await sc.textFile(path).collect(), ['older'])
})

test('a save never replaces the working folder', async (t) => {
  const [original, folder] = [process.cwd(), folderWith({ 'inner/keep.txt': '' })]
  t.after(() => process.chdir(original))
  process.chdir(join(folder, 'inner'))
  await assert.rejects(sc.range(0, 1).saveAsTextFile(folder, { overwrite: true }), /holds the working folder/)
})

test('a save shows nothing while it runs, and leaves nothing if it fails or is cancelled', async () => {
  const [path, cancelling] = [newPath(), new AbortController()]
  const saving = sc
    .range(0, 3)
    .map((x) => (x === 2 ? forever() : x))
    .saveAsTextFile(path, { signal: cancelling.signal })
  await cluster.until((status) => status.stages[0]?.committed === 2)
  assert.equal(existsSync(path), false)
  cancelling.abort()
  await assert.rejects(saving, { name: 'AbortError' })
  await assert.rejects(sc.parallelize([{}, { a: new Map() }]).saveAsJson(path), /JSON cannot hold a Map, as in "a"/)
  assert.deepEqual(readdirSync(dirname(path)), [])
})

// Public data stays out of the project. This is the 2010 flight summary of "Spark: The Definitive Guide".
const flights = process.env.FLIGHTS_FOLDER

test('flights to and from China total 953 in each format', {
  skip: !flights && 'set FLIGHTS_FOLDER to the flight data',
}, async () => {
  for (const [reader, extension] of [
    ['csvFile', 'csv'],
    ['jsonFile', 'jsonl'],
    ['parquetFile', 'gz.parquet'],
  ]) {
    const china = sc.longAccumulator('China')
    await sc[reader](join(flights, `flights-2010.${extension}`)).foreach((flight) => {
      if (flight.DEST_COUNTRY_NAME === 'China') china.add(flight.count)
      if (flight.ORIGIN_COUNTRY_NAME === 'China') china.add(flight.count)
    })
    assert.equal(china.value, 953, reader)
  }
})

test('an object with toJSON is saved as what that gives, in every format', async () => {
  class Price {
    constructor(cents) {
      this.cents = cents
    }
    toJSON() {
      return this.cents / 100
    }
  }
  for (const [saver, reader] of [
    ['saveAsCsv', 'csvFile'],
    ['saveAsJson', 'jsonFile'],
    ['saveAsParquet', 'parquetFile'],
  ]) {
    const path = newPath()
    await sc.parallelize([{ price: new Price(1999), all: [new Price(50)] }])[saver](path)
    assert.deepEqual(await sc[reader](path).collect(), [{ price: 19.99, all: saver === 'saveAsCsv' ? '[0.5]' : [0.5] }])
  }
})

test('arrays that are read in two ways draw a warning, whose advice gives the rows', async (t) => {
  const stderr = captureStderr(t)
  const folder = folderWith({ '1.json': '["a",1]\n', '2.json': '["b",2]\n["c",3]\n' })
  await sc.jsonFile(folder).count()
  assert.match(stderr(), /array in \S+1\.json is read as a list of rows.*\{ lines: true \}/)
  assert.equal(await sc.jsonFile(folder, { lines: true }).count(), 3)
})
