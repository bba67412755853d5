import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { appendFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { groupLines } from '../../driver/files/line-groups.js'
import { captureStderr, integers, ownCluster, sharedCluster } from '../support/clusters.js'
import { fileWith, folderWith } from '../support/processes.js'

const { sc } = await sharedCluster({ peers: 1, slots: 2 })

const linesOf = (content, options = {}, name = 'input.txt') => sc.textFile(fileWith(name, content), options).collect()

test('groups end at line ends, and do not depend on how the bytes arrive', async () => {
  const groupsOf = async (chunks, targetBytes) => {
    const groups = []
    for await (const group of groupLines(
      chunks.map((chunk) => Buffer.from(chunk)),
      targetBytes,
    ))
      groups.push(String(group))
    return groups
  }
  const chunkLists = fc.array(fc.string({ unit: fc.constantFrom('a', '\r', '\n') }))
  await fc.assert(
    fc.asyncProperty(chunkLists, fc.integer({ min: 1, max: 12 }), async (chunks, targetBytes) => {
      const groups = await groupsOf(chunks, targetBytes)
      assert.equal(groups.join(''), chunks.join(''))
      assert.deepEqual(groups, await groupsOf([chunks.join('')], targetBytes))
      for (const [index, group] of groups.slice(0, -1).entries()) {
        assert.ok(group.endsWith('\n') || (group.endsWith('\r') && !groups[index + 1].startsWith('\n')))
      }
    }),
    { seed: 1, numRuns: 500 },
  )
})

test('each line comes once, with any line ends, cut at any byte', async () => {
  for (const last of ['', '\n', '\r', '\r\n']) {
    const text = `a\r\né€\n\r\nb\rc${last}`
    for (const partitions of integers(1, Buffer.byteLength(text))) {
      assert.deepEqual(await linesOf(text, { partitions }), ['a', 'é€', '', 'b', 'c'])
    }
  }
})

test('a byte-order mark is no part of the first line, but is of a later one', async () => {
  assert.deepEqual(await linesOf('\ufeffa\n\ufeffb', { partitions: 9 }), ['a', '\ufeffb'])
})

test('empty files have no lines', async () => {
  for (const content of ['', '\ufeff', gzipSync('')]) assert.deepEqual(await linesOf(content, {}, 'empty.gz'), [])
})

test('gzip is known by its bytes, and may have several members', async () => {
  const lines = integers(1, 100_000).map(String)
  const zipped = Buffer.concat([gzipSync(`${lines.join('\n')}\n`), gzipSync('last')])
  assert.deepEqual(await linesOf(zipped), [...lines, 'last'])
  await assert.rejects(linesOf(zipped.subarray(0, 5000)), /input\.txt: its gzip data is cut short/)
})

test('UTF-16 is recognised, and other encodings can be named', async () => {
  const text = 'café costs\r\n5 €'
  const littleEndian = (source) => Buffer.from(source, 'utf16le')
  for (const content of [littleEndian(`\ufeff${text}`), littleEndian(`\ufeff${text}`).swap16(), littleEndian(text)]) {
    assert.deepEqual(await linesOf(content), ['café costs', '5 €'])
  }
  assert.deepEqual(await linesOf(Buffer.from([0xe9, 0x80]), { encoding: 'windows-1252' }), ['é€'])
})

test('Windows-1252 is recognised, with a warning', async (t) => {
  const stderr = captureStderr(t)
  assert.deepEqual(await linesOf(Buffer.from('one\r\ncaf\xe9 \x805\n', 'latin1'), { partitions: 3 }), [
    'one',
    'café €5',
  ])
  assert.match(stderr(), /input\.txt is not UTF-8, and is read as Windows-1252.*encoding option/)
})

test('bytes that are not UTF-8 fail with the line and the options that settle it', async () => {
  const content = Buffer.from('one\r\ntwo\ncaf\xe9\n', 'latin1')
  const mixed = Buffer.concat([content, Buffer.from('café\n')])
  const cyrillic = Buffer.from('one\r\ntwo\n\xcf\xf0\xe8\xe2\xe5\xf2\n', 'latin1')
  for (const [bytes, options] of [
    [content, { encoding: 'utf-8' }],
    [mixed, { partitions: 1 }],
    [mixed, { partitions: 9 }],
    [cyrillic, {}],
  ]) {
    await assert.rejects(linesOf(bytes, options), /input\.txt: line 3 is not valid UTF-8.*encoding.*invalidBytes/)
  }
  assert.deepEqual(await linesOf(content, { invalidBytes: 'replace' }), ['one', 'two', 'caf\ufffd'])
  await assert.rejects(linesOf('PK\x03\x04abc', { invalidBytes: 'replace' }), /it is a zip archive/)
})

test('folders and globs are read in the order of their names', async () => {
  const folder = folderWith({
    'b.log': 'b',
    'a.log': 'a',
    'c/d.txt': 'd',
    _SUCCESS: 'no',
    '.hidden': 'no',
    'e[1].txt': 'e',
  })
  assert.deepEqual(await sc.textFile(folder).collect(), ['a', 'b', 'd', 'e'])
  assert.deepEqual(await sc.textFile(join(folder, '*.log')).collect(), ['a', 'b'])
  assert.deepEqual(await sc.textFile(join(folder, 'e[1].txt')).collect(), ['e'])
  await assert.rejects(sc.textFile(join(folder, '*.csv')).count(), /no file matches/)
  await assert.rejects(sc.textFile(join(folder, 'absent')).count(), { code: 'bad-file', message: /no such file/ })
})

test('a file that changes under a cache is not mixed with its old self, and one that only grew is fine', async (t) => {
  const { cluster: own, sc: context } = await ownCluster(t, { peers: 1 })
  const [grown, edited] = ['grown', 'edited'].map((name) => fileWith(name, `${name}\n`.repeat(5000)))
  const cached = [grown, edited].map((path) => context.textFile(path, { partitions: 1 }).cache())
  for (const lines of cached) await lines.count()
  appendFileSync(grown, 'more\n')
  writeFileSync(edited, 'EDITED\n'.repeat(5000))
  await own.peers[0].kill()
  await own.addPeer()
  assert.equal(await cached[0].count(), 5000)
  await assert.rejects(cached[1].count(), /edited: it has changed since its first read/)
})

test('a tar archive is refused by name, in each of its forms and zipped', async () => {
  const folder = folderWith({ 'day.log': 'one\ntwo\n' })
  for (const format of ['ustar', 'pax', ...(process.platform === 'linux' ? ['gnu', 'v7'] : [])]) {
    const archive = execFileSync('tar', ['-cf', '-', `--format=${format}`, '-C', folder, 'day.log'])
    for (const bytes of [archive, gzipSync(archive)])
      await assert.rejects(linesOf(bytes), /it is a tar archive\. Unpack/)
  }
  assert.equal((await linesOf(`${'x'.repeat(257)}ustar is a word`)).length, 1)
})

test('short words of other alphabets are not taken for Windows-1252, and Western ones are', async (t) => {
  captureStderr(t)
  for (const hex of ['b1b1bea9', 'c4eeec', 'bcadbfef'])
    await assert.rejects(linesOf(Buffer.from(`312c${hex}0a`, 'hex')), /line 1 is not valid UTF-8/)
  const western = ['£££', 'þú', 'ação', '«à»', 'jäääär']
  assert.deepEqual(await linesOf(Buffer.from(western.join('\n'), 'latin1')), western)
})

test('a code page may be named as Windows or Python does', async () => {
  for (const [encoding, hex, text] of [
    ['cp932', '93fa967b', '日本'],
    ['Windows-936', 'b1b1bea9', '北京'],
    ['cp949', 'bcadbfef', '서울'],
    ['950', 'a440', '一'],
    ['1251', 'c4e0', 'Да'],
    ['utf-8-sig', 'c3a9', 'é'],
    ['latin-1', 'e9', 'é'],
    ['utf_16_le', 'e900', 'é'],
  ])
    assert.deepEqual(await linesOf(Buffer.from(hex, 'hex'), { encoding }), [text], encoding)
  assert.throws(() => sc.textFile('x', { encoding: 'cp850' }), /is code page 850, which Node cannot decode\. Convert/)
  const rare = await linesOf(Buffer.from('8c63', 'hex'), { encoding: 'cp949' }).catch(({ message }) => message)
  assert.match(String(rare), /^똠$|syllables of code page 949/)
})

test('a byte-order mark further down is named as the sign of joined files', async (t) => {
  const stderr = captureStderr(t)
  await linesOf('\ufeffa\nb\n\ufeffc\n')
  assert.match(stderr(), /input\.txt has a byte-order mark in line 3, as where files were joined/)
})

test('zeros may end a gzip file, but hide no data', async () => {
  const padded = Buffer.concat([gzipSync('a\n'), Buffer.alloc(8)])
  assert.deepEqual(await linesOf(padded), ['a'])
  await assert.rejects(linesOf(Buffer.concat([padded, gzipSync('b\n')])), /goes on after a run of zeros/)
})

test('no encoding is advised for a file that mixes two', async () => {
  const mixed = Buffer.concat([Buffer.from('café\n'), Buffer.from('café\n', 'latin1')])
  for (const partitions of [1, 9])
    await assert.rejects(linesOf(mixed, { partitions }), /no encoding fits the whole file/)
})
