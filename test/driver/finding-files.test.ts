import assert from 'node:assert/strict'
import { symlinkSync } from 'node:fs'
import { join, posix, relative, win32 } from 'node:path'
import { test } from 'node:test'
import { readingsOf } from '../../driver/files/glob.js'
import { captureStderr } from '../support/clusters.js'
import { fileCluster, newPath } from '../support/files.js'
import { folderWith } from '../support/processes.js'

const sc = await fileCluster()

/** Each file holds its own path. */
function treeOf(...paths) {
  const root = folderWith(Object.fromEntries(paths.map((path) => [path, path])))
  return { root, read: (glob) => sc.textFile(`${root}/${glob}`).collect() }
}

test('a glob leaves out what a folder does, and reads the folders that it matches, each file once', async (t) => {
  const stderr = captureStderr(t)
  const data = ['d1/part-0', 'd2/x/part-0', 'd3']
  const { read } = treeOf(...data, '_SUCCESS', '.a.crc', 'd1/_committed_7', 'd1/.b', '_temporary/0/p', '.git/c')
  for (const glob of ['', '*', '**', '**/*', 'd?', '{d1/*,d2/x,d3}', '*/../d[1-3]'])
    assert.deepEqual(await read(glob), data, glob)
  assert.deepEqual(await read('*/*'), data.slice(0, 2))
  assert.deepEqual(await read('.*.crc'), ['.a.crc'])
  assert.equal(stderr(), '')
})

test('other names that start with an underscore draw a warning, whose advice reads them', async (t) => {
  const stderr = captureStderr(t)
  const { read } = treeOf('_a.log', '_day=1/b.log', '_c=d.log', 'e.log')
  assert.deepEqual(await read('*'), ['_day=1/b.log', 'e.log'])
  assert.match(stderr(), /textFile\(\) leaves out 2 files .* such as _a\.log.*such as \{\*,_\*\}/)
  assert.deepEqual(await read('{*,_*}'), ['_a.log', '_c=d.log', '_day=1/b.log', 'e.log'])
  await assert.rejects(read('*a.log'), /no file matches that pattern but those whose names start with "_"/)
})

test('a glob over a save with no rows gives no rows', async () => {
  const path = newPath()
  await sc.parallelize([]).saveAsCsv(path)
  assert.deepEqual(await sc.csvFile(`${path}/*`).collect(), [])
})

test('a name that exists is never a pattern', async () => {
  for (const name of ['export (1)', '[draft]', 'a{b,c}', '!x', 'c++(new)', '@(a)', 'a|b']) {
    const { read } = treeOf(`${name}/x/${name}/1.csv`, 'export 1/x/d/2.csv', 'd/x/d/3.csv', 'ab/x/ab/4.csv')
    for (const glob of [`${name}/*/*/*.csv`, `*/x/${name}/*`])
      assert.deepEqual(await read(glob), [`${name}/x/${name}/1.csv`], glob)
  }
  const { read } = treeOf('r (1).csv', 'r 1.csv', 'a.csv', 'b.csv', 'in (2)/c.csv')
  for (const glob of ['r (1)*', '*(1).csv']) assert.deepEqual(await read(glob), ['r (1).csv'])
  for (const glob of ['(a|b).csv', '@(a|b).csv', '[!r].csv']) assert.deepEqual(await read(glob), ['a.csv', 'b.csv'])
  assert.deepEqual(await read('in \\(2\\)/*'), ['in (2)/c.csv'])
})

test('a glob may be relative, have backslashes, and meet a loop of links', async () => {
  const { root, read } = treeOf('data/a.csv')
  symlinkSync(root, join(root, 'data/up'))
  for (const glob of ['data\\*.csv', '**/*.csv']) assert.deepEqual(await read(glob), ['data/a.csv'])
  assert.deepEqual(await sc.textFile(relative('.', join(root, '*/a.csv'))).collect(), ['data/a.csv'])
})

test('on Windows, a glob keeps its drive or its share, and backslashes part names first', () => {
  const first = (glob, paths) => readingsOf(glob, paths)[0].map(({ root, names }) => ({ root, names }))[0]
  assert.deepEqual(first('C:\\Data (2024)\\*.csv', win32), { root: 'C:/', names: ['Data (2024)', '*.csv'] })
  assert.deepEqual(first('\\\\nas\\share\\**\\a', win32), { root: '//nas/share/', names: ['**', 'a'] })
  assert.deepEqual(first('a\\*', posix), { root: '', names: ['a\\*'] })
})

test('folders such as year=2024 give columns of one type, in every format of rows', async () => {
  for (const [saver, reader] of [
    ['saveAsCsv', 'csvFile'],
    ['saveAsJson', 'jsonFile'],
    ['saveAsParquet', 'parquetFile'],
  ]) {
    const root = join(folderWith(), 'above=1')
    const folders = ['year=2023/month=09/__proto__=a%2Fb', 'year=2024/month=10', 'year=__HIVE_DEFAULT_PARTITION__/id=9']
    for (const [id, folder] of folders.entries()) await sc.parallelize([{ id }])[saver](join(root, folder))
    const read = (glob, options = {}) =>
      sc[reader](join(root, glob), options)
        .map((row) => JSON.stringify(row))
        .collect()
    const all = [
      '{"id":0,"year":2023,"month":"09","__proto__":"a/b"}',
      '{"id":1,"year":2024,"month":"10","__proto__":null}',
      '{"id":2,"year":null,"month":null,"__proto__":null}',
    ]
    for (const glob of ['', 'year=*', '**/part-*']) assert.deepEqual(await read(glob), all)
    assert.deepEqual(await read('year=2024'), ['{"id":1,"month":10}'])
    assert.deepEqual(await read('', { folderColumns: false }), ['{"id":0}', '{"id":1}', '{"id":2}'])
  }
})

test("CSV's types option settles a folder's column too", async () => {
  const root = folderWith({ 'm=01/n=2/a.csv': 'x\ny\n' })
  assert.deepEqual(await sc.csvFile(root, { types: { m: 'number', n: 'string' } }).collect(), [
    { x: 'y', m: 1, n: '2' },
  ])
})

test('a range in braces is of numbers, not of their digits', async () => {
  const { read } = treeOf('p1', 'p2', 'p8', 'p09', 'p10', 'p11', 'pb')
  assert.deepEqual(await read('p{8..10}'), ['p8', 'p10'])
  assert.deepEqual(await read('p{01..10}'), ['p09', 'p10'])
  assert.deepEqual(await read('p{a..c}'), ['pb'])
  await assert.rejects(read('p{1..9..2}'), /a range in braces takes two letters, or two whole numbers/)
})
