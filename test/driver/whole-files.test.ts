import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import {
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { test } from 'node:test'
import { pathToFileURL } from 'node:url'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { MIB } from '../../base/units.js'
import { FileTree } from '../../driver/files/file-tree.js'
import { namesOf } from '../../driver/files/saved-paths.js'
import { partitionStarts } from '../../driver/files/whole-files.js'
import { captureStderr, forever, integers, ownCluster, sharedCluster } from '../support/clusters.js'
import { eventually, fileWith, folderWith } from '../support/processes.js'

const { sc } = await sharedCluster({ peers: 1, slots: 2 }, { maxFailures: 1 })
const newPath = () => join(folderWith(), 'out')
const pathsIn = (path) =>
  sc
    .binaryFiles(path)
    .map((file) => file.path)
    .collect()
const numbered = (count, contentOf) => folderWith(Object.fromEntries(integers(1, count).map((n) => [n, contentOf(n)])))
const texts = (paths, partitions?) =>
  sc.parallelize(
    paths.map((path) => ({ path, text: 'x' })),
    partitions,
  )
const contentsIn = async (path) =>
  new Map((await sc.binaryFiles(path).collect()).map(({ path, bytes }) => [path, Buffer.from(bytes)]))

test('paths are relative to the folder, or to the part of a glob before its first wildcard', async () => {
  const folder = folderWith({ '10.png': '', '2.png': '', 'a/b/c.png': '', 'a/d.txt': '', 'e (1)/f.png': '' })
  const all = ['2.png', '10.png', 'a/b/c.png', 'a/d.txt', 'e (1)/f.png']
  const link = join(folderWith(), 'link')
  symlinkSync(folder, link)
  for (const path of [folder, `${folder}/`, relative('.', folder), pathToFileURL(folder), link, `${link}/**`])
    assert.deepEqual(await pathsIn(path), all, String(path))
  for (const [pattern, expected] of [
    ['a/b/c.png', ['c.png']],
    ['*.png', ['2.png', '10.png']],
    ['a/**/*.png', ['b/c.png']],
    ['a*/d.txt', ['a/d.txt']],
    ['{a/b,x}/c.png', ['a/b/c.png']],
    ['a/b/../?.txt', ['d.txt']],
    ['e (1)', ['f.png']],
    ['e \\(1\\)/*', ['f.png']],
  ]) {
    for (const base of [folder, relative('.', folder)])
      assert.deepEqual(await pathsIn(`${base}/${pattern}`), expected, pattern)
  }
  assert.deepEqual(await pathsIn('package.js?n'), ['package.json'])
  const linking = folderWith()
  symlinkSync(join(folder, 'a'), join(linking, 'folder'))
  symlinkSync(join(folder, '2.png'), join(linking, 'file'))
  assert.deepEqual(await pathsIn(linking), ['file', 'folder/b/c.png', 'folder/d.txt'])
})

test('a folder gives each file once whatever its name, or says which name it cannot read', async () => {
  const names = ['a\nb', 'c\r/d', 'e\u2028', 'f\ufffd']
  const folder = folderWith(Object.fromEntries(names.map((name) => [name, ''])))
  symlinkSync('.', join(folder, 'itself'))
  symlinkSync('..', join(folder, 'c\r/above'))
  symlinkSync('nothing', join(folder, 'dangling'))
  assert.deepEqual(await pathsIn(folder), names)
  writeFileSync(Buffer.from(join(folder, 'caf\xe9'), 'latin1'), '')
  await assert.rejects(pathsIn(folder), { code: 'bad-file', message: /the name of .*caf. is not UTF-8\. Rename it/ })
})

test('a folder leaves out hidden names, and says so of those that a camera might give', async (t) => {
  const stderr = captureStderr(t)
  assert.deepEqual(await pathsIn(folderWith({ a: '', '.DS_Store': '', '.git/b': '', _SUCCESS: '' })), ['a'])
  assert.equal(stderr(), '')
  const folder = folderWith({ a: '', '_DSC1.jpg': '', '_tmp/b': '' })
  assert.deepEqual(await pathsIn(folder), ['a'])
  assert.match(stderr(), /leaves out 2 files .* such as _DSC1\.jpg.*glob/)
  assert.deepEqual(await pathsIn(`${folder}/**`), ['_DSC1.jpg', '_tmp/b', 'a'])
  await assert.rejects(pathsIn(folderWith({ _a: '' })), /no files but those whose names start with "_"/)
})

test('bytes are as stored, and own their whole ArrayBuffer in tasks and on the driver', async () => {
  const contents = { 'a.gz': gzipSync('zipped'), empty: '', large: Buffer.alloc(5 * MIB, 'abc'), text: '\ufeff\r\n' }
  const folder = folderWith(contents)
  assert.deepEqual(
    await contentsIn(folder),
    new Map(Object.entries(contents).map(([path, content]) => [path, Buffer.from(content)])),
  )
  const isWhole = ({ bytes }) =>
    bytes instanceof Uint8Array && bytes.buffer instanceof ArrayBuffer && bytes.buffer.byteLength === bytes.length
  const files = sc.binaryFiles(folder, { partitions: 1 })
  assert.deepEqual(await files.map(isWhole).collect(), [true, true, true, true])
  assert.ok((await files.collect()).every(isWhole))
})

test('few files get a partition each, and many share them', async () => {
  const lengthsIn = (folder, options?) =>
    sc
      .binaryFiles(folder, options)
      .glom()
      .map((files) => files.length)
      .collect()
  const few = numbered(20, String)
  assert.deepEqual(await lengthsIn(few), Array(20).fill(1))
  assert.deepEqual(await lengthsIn(few, { partitions: 3 }), [6, 7, 7])
  assert.deepEqual(await lengthsIn(numbered(768, String)), Array(256).fill(3))
  assert.deepEqual(
    await lengthsIn(
      numbered(4, () => Buffer.alloc(1.5 * MIB)),
      { partitions: 1 },
    ),
    [2, 2],
  )
})

test('the number of partitions is the nearest to the wanted one that their bound allows', () => {
  const size = fc.oneof(
    fc.integer({ min: 1, max: 100 }),
    fc.integer({ min: 1, max: 10 }).map((n) => (n * MIB) / 2),
  )
  const property = fc.property(fc.array(size, { maxLength: 30 }), fc.integer({ min: 1, max: 35 }), (sizes, wanted) => {
    let [fewest, room] = [0, 0]
    for (const bytes of sizes) {
      if (bytes > room) [fewest, room] = [fewest + 1, 4 * MIB]
      room -= bytes
    }
    const groups = partitionStarts(sizes, wanted).map((start, at, starts) => sizes.slice(start, starts[at + 1]))
    assert.deepEqual(groups.flat(), sizes)
    assert.equal(groups.length, Math.max(fewest, Math.min(wanted, sizes.length)))
    for (const group of groups) assert.ok(group.length === 1 || group.reduce((a, b) => a + b) <= 4 * MIB)
  })
  fc.assert(property, { seed: 1, numRuns: 2000 })
})

test('a file is read only when a task needs it', async () => {
  const folder = numbered(30, String)
  // An action lists the files as it is called.
  const actions = [sc.binaryFiles(folder).take(1), sc.binaryFiles(folder).count()]
  rmSync(join(folder, '2'))
  const [taken] = await Promise.all([
    actions[0],
    assert.rejects(actions[1], { code: 'bad-file', message: /\/2: it is no longer there/ }),
  ])
  assert.deepEqual(
    taken.map(({ path }) => path),
    ['1'],
  )
})

test('what cannot be read whole is refused by name', async () => {
  const folder = folderWith({ a: '', 'film.mp4': '' })
  truncateSync(join(folder, 'film.mp4'), 2000 * MIB)
  await assert.rejects(sc.binaryFiles(folder).first(), { code: 'too-large', message: /film\.mp4: it takes 2 GiB/ })
  execFileSync('mkfifo', [join(folder, 'pipe')])
  await assert.rejects(pathsIn(join(folder, 'pipe')), { code: 'bad-file', message: /pipe: it is a pipe/ })
  await assert.rejects(pathsIn(join(folder, 'none')), /no such file or folder/)
  assert.throws(() => sc.binaryFiles(folder, { encoding: 'utf8' }), /has no option "encoding"/)
  assert.throws(() => sc.binaryFiles(folder, { partitions: 0 }), /number of partitions/)
  for (const content of ['longer', '']) {
    const path = fileWith('changing', 'old')
    const reading = pathsIn(path)
    writeFileSync(path, content)
    await assert.rejects(reading, { code: 'bad-file', message: /changing: it has changed since the files were listed/ })
  }
})

test('lost partitions are read again, unless a file has changed or gone', async (t) => {
  const { sc, cluster } = await ownCluster(t, { peers: 1 })
  const folders = integers(1, 3).map(() => numbered(6, String))
  // The padding makes the outputs differ, and too large for the coordinator to keep.
  const padded = folders.map((folder) =>
    sc
      .binaryFiles(folder, { partitions: 2 })
      .map(({ bytes }) => [bytes[0] - 48, folder.repeat(1000)])
      .cache()
      .keys(),
  )
  for (const digits of padded) assert.equal(await digits.sum(), 21)
  utimesSync(join(folders[0], '5'), 1, 1)
  writeFileSync(join(folders[1], '5'), '9')
  rmSync(join(folders[2], '5'))
  await cluster.peers[0].kill()
  await cluster.addPeer()
  assert.equal(await padded[0].sum(), 21)
  await assert.rejects(padded[1].sum(), { code: 'bad-file', message: /\/5: it has changed since its first read/ })
  await assert.rejects(padded[2].sum(), { code: 'bad-file', message: /\/5: it is no longer there/ })
})

test('a save takes text and every kind of bytes, as they are when the item is made', async () => {
  const path = newPath()
  await sc
    .range(0, 1)
    .flatMap(function* () {
      const memory = Uint8Array.of(1, 2, 3, 4)
      yield { path: 'buffer', bytes: memory.buffer }
      yield { path: './a/./view', bytes: new DataView(memory.buffer, 1, 2) }
      yield { path: 'a/b/words', bytes: new Uint16Array(memory.buffer, 2) }
      memory.fill(0)
      yield { path: 'text', text: 'é' }
      yield { path: 'empty', text: '' }
    })
    .saveAsFiles(pathToFileURL(path))
  assert.deepEqual(
    ['buffer', 'a/view', 'a/b/words', 'text', 'empty'].map((name) => readFileSync(join(path, name), 'hex')),
    ['01020304', '0203', '0304', 'c3a9', ''],
  )
  assert.equal(readFileSync(join(path, '_SUCCESS'), 'utf8'), '{"version":1}\n')
})

test('a wrong item fails the save, and says what is wrong', async () => {
  for (const [make, problem] of [
    [() => 'text', 'an item is a string'],
    [() => ['a', 'b'], 'an item is an array of 2'],
    [() => ({ name: 'a', text: '' }), "an item's path is undefined"],
    [() => ({ path: 'a' }), 'an item has neither bytes nor text'],
    [() => ({ path: 'a', text: '', bytes: new Uint8Array() }), 'an item has both'],
    [() => ({ path: 'a', text: 5 }), "an item's text is a number"],
    [() => ({ path: 'a', bytes: [1] }), "an item's bytes are an array of 1"],
    [() => ({ path: 'a', bytes: Promise.resolve() }), "an item's bytes are a promise"],
  ]) {
    const path = newPath()
    await assert.rejects(sc.range(0, 1).map(make).saveAsFiles(path), {
      code: 'task-failed',
      message: new RegExp(problem),
    })
    assert.deepEqual(readdirSync(dirname(path)), [])
  }
})

test('an unfit path fails the save, leaves nothing, and is shown harmlessly', async () => {
  const parent = folderWith({ 'out/old': 'old' })
  for (const [problem, ...cases] of [
    [/is absolute or names a drive/, join(parent, 'absolute'), 'C:/a', 'c:a', './C:/a'],
    [/could leave the folder/, '..', '../../escaped', 'a/../b'],
    [/backslash/, 'a\\b', '..\\a'],
    [/control character/, 'a\0b', 'a\nb', 'a\tb', '\x1b[2Ja', 'a\x9b', 'a\u202egnp.exe', 'a\u2028b', 'a\ud800'],
    [/lacks a name/, '', '.', 'a/', 'a/.', 'a//b'],
    [/over 255 bytes/, 'é'.repeat(128)],
    [/over 1024 bytes/, `${'a/'.repeat(100_000)}a`],
    [/clashes with _SUCCESS/, '_SUCCESS', './_success', '_SUCCESS/a'],
    [/comes twice/, ['a', 'a'], ['a/b', './a/./b'], ['\u00e9', 'e\u0301'], ['\u00e9/a', 'e\u0301/b']],
    [/both for a file and for a folder/, ['a', 'a/b'], ['a/b/c', 'a/b']],
  ]) {
    for (const paths of cases) {
      for (const partitions of Array.isArray(paths) ? [1, 3] : [1]) {
        const saving = texts(['fine', paths].flat(), partitions).saveAsFiles(join(parent, 'out'), { overwrite: true })
        await assert.rejects(saving, ({ code, message }) => {
          assert.match(message, problem)
          assert.match(message, /^[^\p{Cc}\p{Cs}\u202e]{1,500}$/u)
          return code === 'bad-file'
        })
        assert.deepEqual(readdirSync(parent, { recursive: true }), ['out', 'out/old'])
      }
    }
  }
})

test('names that Windows misreads are refused there, and only there', () => {
  for (const path of [
    'CON',
    'a/nul.txt',
    'Com1 .png',
    'LPT¹',
    'conout$',
    'ab:stream',
    'a.',
    'a /b',
    '.. /a',
    'a?',
    'a*',
  ]) {
    assert.throws(() => namesOf(path, 'win32'), /Windows does not allow/, path)
    assert.deepEqual(namesOf(path, 'linux'), path.split('/'))
  }
  assert.deepEqual(namesOf('console/com10.null', 'win32'), ['console', 'com10.null'])
})

test('a name that the file system takes for an earlier one is refused', () => {
  // To the tree, what it did not make itself is like a name that it made in another case.
  const folder = folderWith({ file: 'first', 'folder/a': '' })
  for (const path of ['file', 'file/a', 'folder', 'folder/b'])
    assert.throws(() => new FileTree(folder).add(path, Uint8Array.of(1)), /comes twice on this file system/)
  assert.equal(readFileSync(join(folder, 'file'), 'utf8'), 'first')
})

test('what saveAsFiles wrote, binaryFiles reads back whole', async (t) => {
  const stderr = captureStderr(t)
  const unit = fc.oneof(
    fc.constantFrom(...'ab.._ *?[](){}!+@#$%"\'|é\ufeff\u00a0😀', '_SUCCESS', '__proto__'),
    fc.string({ unit: 'grapheme', minLength: 1, maxLength: 1 }).filter((text) => !/[/\\:]/.test(text)),
  )
  const name = fc.string({ unit, minLength: 1, maxLength: 3 }).filter((text) => !/^\.\.?$/.test(text))
  const file = fc.record({
    path: fc.array(name, { minLength: 1, maxLength: 3 }).map((names) => names.join('/')),
    bytes: fc.uint8Array(),
  })
  const firstNameOf = ({ path }) => path.split('/')[0].normalize()
  const files = fc.uniqueArray(
    file.filter((item) => firstNameOf(item) !== '_SUCCESS'),
    { selector: firstNameOf, maxLength: 30, size: 'max' },
  )
  const property = fc.asyncProperty(files, fc.integer({ min: 1, max: 4 }), async (items, partitions) => {
    const path = newPath()
    await sc.parallelize(items, partitions).saveAsFiles(path)
    writeFileSync(join(path, '.DS_Store'), '')
    assert.deepEqual(await contentsIn(path), new Map(items.map(({ path, bytes }) => [path, Buffer.from(bytes)])))
  })
  await fc.assert(property, { seed: 1, numRuns: 60 })
  assert.equal(stderr(), '')
})

test('a marker cannot add a file from outside its folder', async () => {
  const parent = folderWith({ _secret: '', 'in/a': '', 'in/_SUCCESS': '{"data":["../_secret","_gone"]}' })
  assert.deepEqual(await pathsIn(join(parent, 'in')), ['a'])
})

test('a save replaces only when asked, never the working folder, and counts accumulators once', async (t) => {
  const [folder, seen] = [folderWith({ 'a/b': 'old', c: 'old' }), sc.longAccumulator()]
  const renamed = sc.binaryFiles(folder).map(({ path, bytes }) => seen.add(1) ?? { path: `${path}.new`, bytes })
  await assert.rejects(renamed.saveAsFiles(folder), /exists already/)
  await assert.rejects(renamed.union(renamed).saveAsFiles(newPath()), /comes twice/)
  await renamed.saveAsFiles(folder, { overwrite: true })
  assert.deepEqual([await pathsIn(folder), seen.value], [['a/b.new', 'c.new'], 2])
  const original = process.cwd()
  t.after(() => process.chdir(original))
  process.chdir(join(folder, 'a'))
  await assert.rejects(renamed.saveAsFiles(folder, { overwrite: true }), /holds the working folder/)
})

test('files do not wait in memory for a slow task, show only at the end, and go if the save is cancelled', async () => {
  const [path, cancelling] = [newPath(), new AbortController()]
  const saving = sc
    .range(0, 40)
    .map((n) => (n === 0 ? forever() : { path: `${n}.txt`, text: '' }))
    .saveAsFiles(path, { signal: cancelling.signal })
  await eventually(
    () => readdirSync(dirname(path), { recursive: true }).filter((name) => name.endsWith('.txt')).length === 39,
  )
  assert.equal(existsSync(path), false)
  cancelling.abort()
  await assert.rejects(saving, { name: 'AbortError' })
  assert.deepEqual(readdirSync(dirname(path)), [])
})
