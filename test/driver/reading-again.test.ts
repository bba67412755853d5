import assert from 'node:assert/strict'
import { closeSync, openSync, readFileSync, statSync, truncateSync, writeSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { test } from 'node:test'
import { gzipSync } from 'node:zlib'
import { parquetWriteBuffer } from 'hyparquet-writer'
import { csvSource } from '../../driver/files/csv/source.js'
import { jsonSource } from '../../driver/files/json.js'
import { parquetSource } from '../../driver/files/parquet/source.js'
import { textSource } from '../../driver/files/text.js'
import { integers } from '../support/clusters.js'
import { fileWith, ROOT } from '../support/processes.js'

// The Parquet source looks for its library beside the driver's bundle.
Object.assign(globalThis, { __dirname: join(ROOT, 'dist'), require: createRequire(import.meta.url) })

const core = { terminal: { warnOnce: () => {} } }
const rows = integers(1, 20_000).map((id) => ({ id, text: `é, "${id}"\n]` }))
const lines = rows.map((row) => JSON.stringify(row))
const csv = `Title\n\nid,text\r\n${rows.map(({ id, text }) => `${id},"${text.replaceAll('"', '""')}"`).join('\r\n')}`

const columnData = [{ name: 'line', data: lines, type: 'STRING' }]
const parquet = Buffer.from(parquetWriteBuffer({ columnData, rowGroupSize: 500 }))

const bytesReadSoFar = () => Number(/rchar: (\d+)/.exec(readFileSync('/proc/self/io', 'utf8'))[1])

async function readAll(source, path, options = {}) {
  const { feed } = source(core, path, { partitions: 50, ...options })()
  const reader = feed.open()
  const inputs = []
  for (let input = await reader.read(0); typeof input !== 'number'; input = await reader.read(inputs.length))
    inputs.push(input)
  return { feed, inputs }
}

for (const [name, source, content, isPlain, options] of [
  ['text', textSource, lines.join('\r\n'), true],
  ['text with a byte-order mark', textSource, `\ufeff${lines.join('\n')}\n`, true],
  ['CSV', csvSource, `\ufeff${csv}`, true, { inferTypes: false }],
  ['JSON Lines', jsonSource, lines.join('\n'), true],
  ['a JSON array', jsonSource, `\ufeff${JSON.stringify(rows, null, 1)}\n`, true],
  ['a JSON array of arrays', jsonSource, JSON.stringify(rows.map(Object.values)), true],
  ['a run of JSON objects', jsonSource, rows.map((row) => JSON.stringify(row, null, 1)).join(''), true],
  ['Parquet', parquetSource, parquet, true],
  ['gzip', textSource, gzipSync(lines.join('\n')), false],
  ['UTF-16', textSource, Buffer.from(`\ufeff${lines.join('\n')}`, 'utf16le'), false],
  [
    'Windows-1252 after much ASCII',
    textSource,
    Buffer.from('ascii\n'.repeat(50_000) + lines.join('\n'), 'latin1'),
    false,
  ],
]) {
  test(`a partition of ${name} is the same when read again${isPlain ? ', and only it is read' : ''}`, async () => {
    const path = fileWith('input', content)
    const { feed, inputs } = await readAll(source, path, options)
    assert.ok(inputs.length > 20)
    const reader = feed.open()
    const before = bytesReadSoFar()
    for (const input of inputs.toReversed()) assert.deepEqual(await reader.read(input.place.index), input)
    if (isPlain) assert.ok(bytesReadSoFar() - before < 2 * statSync(path).size)
    assert.equal(await reader.read(inputs.length), inputs.length)
  })
}

test('a partition that has changed or is cut short is refused', async () => {
  for (const source of [textSource, jsonSource]) {
    const path = fileWith('input', JSON.stringify(rows, null, 1))
    const { feed, inputs } = await readAll(source, path)
    const descriptor = openSync(path, 'r+')
    writeSync(descriptor, 'X', 10)
    closeSync(descriptor)
    truncateSync(path, statSync(path).size - 5)
    for (const partition of [0, inputs.length - 1])
      await assert.rejects(feed.open().read(partition), { code: 'bad-file', message: /it has changed/ })
  }
})
