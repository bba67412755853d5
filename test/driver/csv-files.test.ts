import assert from 'node:assert/strict'
import { statSync, utimesSync, writeFileSync } from 'node:fs'
import { test } from 'node:test'
import { gzipSync } from 'node:zlib'
import { captureStderr, integers, sharedCluster } from '../support/clusters.js'
import { eventually, fileWith, folderWith } from '../support/processes.js'

const { sc } = await sharedCluster({ peers: 1, slots: 2 }, { maxFailures: 1 })
const rowsOf = (content, options = {}) => sc.csvFile(fileWith('in.csv', content), options).collect()

const CLEAN = 'zip,name,price,id\n01234,Café,1.5,12345678901234567890\n99501,"Doe, ""J""",1234.25,7\n10001,,-3,8\n'
const ROWS = [
  { zip: '01234', name: 'Café', price: 1.5, id: '12345678901234567890' },
  { zip: '99501', name: 'Doe, "J"', price: 1234.25, id: '7' },
  { zip: '10001', name: null, price: -3, id: '8' },
]
const withDelimiter = (delimiter) => CLEAN.replaceAll(/,(?! )/g, delimiter)
const VARIANTS = {
  clean: CLEAN,
  'a byte-order mark and CRLF': `\ufeff${CLEAN.replaceAll('\n', '\r\n')}`,
  'lone CR and no last line end': CLEAN.trim().replaceAll('\n', '\r'),
  'UTF-16 with tabs': Buffer.from(`\ufeff${withDelimiter('\t')}`, 'utf16le'),
  'Windows-1252': Buffer.from(CLEAN, 'latin1'),
  gzip: gzipSync(CLEAN),
  'a space after each comma, and a minus sign': withDelimiter(', ').replace('-3', '−3'),
  bars: withDelimiter('|'),
  'semicolons, decimal commas and thousands': withDelimiter(';').replace('1.5', '1,5').replace('1234.25', '1.234,25'),
  'quoted thousands': CLEAN.replace('1234.25', '"1,234.25"'),
  "Excel's sep line": `sep=;\n${withDelimiter(';')}`,
  'blank rows': `\n${CLEAN.replaceAll('\n', '\n\n,,,\n')}`,
  'a delimiter at the end of each row': CLEAN.replaceAll('\n', ',\n'),
  'a title': `Prices, December\n\n${CLEAN}`,
  'a title that Excel has padded': `Prices;;;\n;;;\n${withDelimiter(';')}`,
}

for (const [name, content] of Object.entries(VARIANTS)) {
  test(`a file with ${name} gives the same rows`, async (t) => {
    const stderr = captureStderr(t)
    for (const partitions of [1, 50]) assert.deepEqual(await rowsOf(content, { partitions }), ROWS)
    assert.equal(/warning/.test(stderr()), /title|1252/.test(name), stderr())
  })
}

test('quoted line breaks survive a cut at any byte', async () => {
  const text = 'a,b\r\n1,"x\r\n2,""y""\n"\n3,5" nail\n4,"\r"\n'
  for (const partitions of integers(1, text.length)) {
    assert.deepEqual(await rowsOf(text, { partitions }), [
      { a: 1, b: 'x\r\n2,"y"\n' },
      { a: 3, b: '5" nail' },
      { a: 4, b: '\r' },
    ])
  }
})

test('a column has one type in every partition and file, and each file its own decimal mark', async (t) => {
  const stderr = captureStderr(t)
  const folder = folderWith({
    'a.csv': `x,y\n${'1,2.5\n'.repeat(20)}`,
    'b.csv': 'y;x\n3,5;n/a\n',
    'c.csv': '',
    'd.csv': 'x,y\n',
  })
  const rows = await sc.csvFile(folder, { partitions: 9 }).collect()
  assert.deepEqual([rows.length, rows[0], rows[20]], [21, { x: '1', y: 2.5 }, { x: 'n/a', y: 3.5 }])
  assert.match(stderr(), /column "x" is text, though mostly numbers: line 2 of \S*b\.csv has "n\/a".*nullValues/)
  assert.deepEqual(
    (
      await sc
        .csvFile(folder, { nullValues: ['n/a'] })
        .map(({ x }) => x)
        .distinct()
        .collect()
    ).sort(),
    [1, null],
  )
})

test('options settle what a file does not say', async () => {
  assert.deepEqual(await rowsOf('ids,price\n"1,2",9.99\n', { decimal: '.' }), [{ ids: '1,2', price: 9.99 }])
  assert.deepEqual(await rowsOf('1,02\n', { header: false }), [{ _c0: 1, _c1: '02' }])
  assert.deepEqual(await rowsOf('a,a\n1,02\n', { columns: ['p', '__proto__'], inferTypes: false }), [
    JSON.parse('{"p":"1","__proto__":"02"}'),
  ])
  assert.deepEqual(await rowsOf('x,y\na,b\n1,02\n', { skipLines: 1, types: { a: 'string', b: 'number' } }), [
    { a: '1', b: 2 },
  ])
  assert.deepEqual(await rowsOf('a,b\n"1,234",x\n', { decimal: '.' }), [{ a: 1234, b: 'x' }])
  assert.deepEqual(await rowsOf('a,b;c\n1,2;x\n', { delimiter: ';' }), [{ 'a,b': 1.2, c: 'x' }])
})

const REFUSALS = [
  ['a,b\n1,2\n"x\ny",2\n3\n', /in\.csv: line 5 has 1 field where the file has 2 columns.*malformedRows/],
  ['a,b\n1,2\n3,"x"y\n', /in\.csv: line 3 has text after a closing quote/],
  ['a,b\n1,2\n3,"x\n4,5\n', /in\.csv: line 3 has a quote that is never closed/],
  [
    'a,b\n1,x\n"1,234",x\n',
    /in\.csv: line 3 has "1,234", whose mark could stand for decimals or for thousands.*decimal:/,
  ],
  ['a;b\n1.5;x\n2,5;y\n', /in\.csv: line 2 has "1.5" and line 3 has "2,5"\. Say which/],
  ['ids,price\n"1,2",9.99\n', /line 2 has "9.99" and line 2 has "1,2"/],
  ['{"a":1,"b":"x"}\n', /it looks like JSON.*jsonFile/],
  ['a,b;c\n1,2;x\n', /in\.csv: from line 1 on, its delimiter could be "," or ";".*delimiter:/],
  ['a,a\n1,2\n', /in\.csv: two of its columns are named "a".*columns option/],
]

test('what is malformed or ambiguous is named with its file, its line and the option that settles it', async () => {
  for (const [content, message] of REFUSALS) {
    for (const partitions of [1, 9])
      await assert.rejects(rowsOf(content, { partitions }), { code: 'bad-file', message })
  }
  await assert.rejects(
    sc.csvFile(folderWith({ 'a.csv': 'x\n1', 'b.csv': 'y\n1' })).count(),
    /b\.csv: its columns \(y\) are not those of \S*a\.csv/,
  )
  await assert.rejects(rowsOf('a\nx\n', { types: { a: 'number' } }), /line 2 has "x" in the number column "a"/)
})

test('rows that are skipped on request are reported', async (t) => {
  const stderr = captureStderr(t)
  assert.deepEqual(await rowsOf('a,b\n1,2\n3\n4,5,6\n7,8\n', { malformedRows: 'skip' }), [
    { a: 1, b: 2 },
    { a: 7, b: 8 },
  ])
  assert.match(stderr(), /Skipped 2 malformed rows of \S*in\.csv: line 3 has 1 field/)
})

test('types are found anew for a file that was rewritten with its size and its date kept', async () => {
  const path = fileWith('in.csv', 'code\n100\n')
  utimesSync(path, 1, 1)
  const { ctimeMs } = statSync(path)
  const rows = sc.csvFile(path)
  assert.deepEqual(await rows.collect(), [{ code: 100 }])
  await eventually(() => {
    writeFileSync(path, 'code\n007\n')
    utimesSync(path, 1, 1)
    return statSync(path).ctimeMs !== ctimeMs
  })
  assert.deepEqual(await rows.collect(), [{ code: '007' }])
})

test("a file's name stays text in the survey's error", async () => {
  const rows = sc.csvFile(fileWith('a\x1b[2Jb.csv', 'x,y\n1,2\n3,4\n5\n'))
  await assert.rejects(rows.count(), ({ message }) => /line 4 has 1 field/.test(message) && !message.includes('\x1b'))
})
