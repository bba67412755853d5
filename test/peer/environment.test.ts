import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { builtinModules, createRequire } from 'node:module'
import { describe, test } from 'node:test'
import { gzipSync } from 'node:zlib'
import { ENVIRONMENT_GLOBALS, PORTABLE_NODE_MODULES } from '../../task/environment.js'
import { PROBES } from '../support/environment-probes.js'
import { createRealm, PARTS } from '../support/environment-realm.js'
import { comparesWithNode20 } from '../support/needs.js'

const require = createRequire(import.meta.url)
const plain = (value) => JSON.parse(JSON.stringify(value))
const MODULES = builtinModules.filter((name) => !name.startsWith('node:'))

function closureOf(ids: Iterable<string>): Set<string> {
  const closure = new Set(ids)
  for (const id of closure) for (const need of PARTS[id].needs) closure.add(need)
  return closure
}

describe('a probe gives what Node gives', comparesWithNode20, () => {
  for (const [name, probe] of Object.entries(PROBES)) {
    test(name, async () => {
      assert.deepEqual(plain(await createRealm().run(probe)), plain(await probe(require)))
    })
  }
})

test('immediates wait for no timer of the platform', async () => {
  const realm = createRealm()
  await realm.run(async () => {
    for (let count = 0; count < 100; count++) await new Promise(setImmediate)
  })
  assert.equal(realm.timerCount(), 0)
  await realm.run(() => new Promise(setTimeout))
  assert.equal(realm.timerCount(), 1)
})

describe('the parts', () => {
  test('each loads first in a realm, with only the parts that it says it needs', () => {
    for (const id of Object.keys(PARTS)) {
      const realm = createRealm()
      realm.load(id)
      const needed = closureOf([id])
      assert.deepEqual(
        realm.loaded().filter((each) => !needed.has(each)),
        [],
        id,
      )
    }
  })

  test('every global and portable module exists, and classes have their names', () => {
    const { global } = createRealm()
    for (const name of ENVIRONMENT_GLOBALS.keys()) {
      assert.equal(typeof global[name] === 'function' ? global[name].name : name, name)
      assert.ok(global[name], name)
    }
    for (const name of PORTABLE_NODE_MODULES) assert.ok(PARTS[`node:${name}`], name)
  })

  test("each of Node's modules has all its exports", comparesWithNode20, () => {
    const realm = createRealm()
    for (const name of MODULES.filter((each) => each !== 'domain')) {
      const ours = Object.keys(realm.require(name))
      // Node adds some exports only to a process that has forked, or has loaded another module.
      assert.deepEqual(
        Object.keys(require(name)).filter(
          (key) => !ours.includes(key) && !/^(_|(channel|send|disconnect|connected|defaultCipherList)$)/.test(key),
        ),
        [],
        name,
      )
    }
  })

  test('Buffer alone ships under 10 kB', () => {
    const sources = [...closureOf([ENVIRONMENT_GLOBALS.get('Buffer')])].map((id) => PARTS[id].source)
    assert.ok(gzipSync(sources.join()).length < 10_000)
  })

  test('the large tables load only when they are needed', () => {
    const realm = createRealm()
    realm.run((require) => [
      new URL('https://Example.com/é'),
      require('node:util').inherits,
      require('node:buffer').Buffer,
      crypto.randomUUID(),
    ])
    assert.deepEqual(
      realm.loaded().filter((id) => /idna|inspect|streams|hashes/.test(id)),
      [],
    )
  })

  test('nothing of the machine that builds is in them, and their libraries are credited', () => {
    const text = JSON.stringify(PARTS)
    for (const secret of [process.cwd(), process.execPath]) assert.ok(!text.includes(secret), secret)
    const notices = readFileSync('dist/NOTICES.txt', 'utf8')
    for (const name of ['@noble/hashes', 'pako', 'readable-stream', 'tr46', 'unenv'])
      assert.match(notices, new RegExp(`^${name} \\d`, 'm'))
  })
})

describe('what cannot work', () => {
  const { require, global } = createRealm()

  test('can be extended, and fails by name when it is used', () => {
    const message =
      "node:net's connect does not work in a task, which has no network. Use it on the driver, and pass the task its result."
    assert.throws(() => require('node:net').connect(), { message })
    class Heir extends require('node:http').Agent {}
    assert.throws(() => new Heir(), /node:http's Agent does not work/)
    require('node:util').inherits(class {}, require('node:net').Socket)
    assert.throws(() => require('node:zlib').brotliCompressSync(''), /node:zlib's brotliCompressSync/)
    assert.throws(() => require('node:crypto').createHash('sm3'), /node:crypto's hash sm3/)
    assert.throws(() => require('node:dns').promises.lookup(), /node:dns's promises.lookup/)
    assert.throws(() => require('node:path/win32').join('a'), /node:path's win32.join/)
    assert.throws(() => new (require('node:worker_threads').Worker)(''), /no threads/)
    assert.throws(() => new (require('node:async_hooks').AsyncLocalStorage)().run(1, () => {}), /AsyncLocalStorage.run/)
    assert.throws(() => global.process.exit(), /node:process's exit/)
    return assert.rejects(global.crypto.subtle.encrypt(), /crypto.subtle's encrypt/)
  })

  test('the process tells nothing of the peer', () => {
    assert.deepEqual(plain([global.process.env, global.process.cwd(), require('node:os').cpus().length]), [
      { NODE_ENV: 'production' },
      '/',
      1,
    ])
  })
})

describe('the shipped files', () => {
  const realm = createRealm({ '/pkg/a.txt': 'héllo', '/pkg/lib/b.wasm': 'wasm' })
  const run = async (probe) => plain(await realm.run(probe))

  test('are read through fs in each of its styles', async () => {
    const read = await run(async (require) => {
      const [fs, { promisify }] = [require('node:fs'), require('node:util')]
      const [descriptor, bytes] = [fs.openSync('/pkg/a.txt'), Buffer.alloc(3)]
      const counts = [fs.readSync(descriptor, bytes, 0, 1, null), fs.readSync(descriptor, bytes, 1, 2, 4)]
      const rest = [fs.readFileSync(descriptor, 'utf8'), fs.fstatSync(descriptor).size]
      fs.closeSync(descriptor)
      const handle = await fs.promises.open('/pkg/a.txt')
      return [
        [counts, `${bytes}`, ...rest, (await handle.read(bytes, 0, 3, 4)).bytesRead],
        [await promisify(fs.readFile)(new URL('file:///pkg/a.txt'), 'utf8'), await fs.promises.realpath('/pkg/a.txt')],
        await fs.createReadStream('/pkg/a.txt', { start: 1, end: 3, encoding: 'utf8' }).toArray(),
        [
          fs.readdirSync('/pkg', { recursive: true }),
          fs.readdirSync('/pkg', { withFileTypes: true }).map((entry) => entry.isFile()),
        ],
        [fs.existsSync('/pkg'), fs.existsSync('/etc/passwd'), fs.statSync('/pkg/lib').isDirectory()],
      ]
    })
    assert.deepEqual(read, [
      [[1, 2], 'hlo', 'éllo', 6, 2],
      ['héllo', '/pkg/a.txt'],
      ['él'],
      [
        ['a.txt', 'lib', 'lib/b.wasm'],
        [true, false],
      ],
      [true, false, true],
    ])
  })

  test('are all that fs sees, and cannot be written', async () => {
    const fs = realm.require('node:fs')
    assert.throws(() => fs.readFileSync('/etc/passwd'), { code: 'ENOENT', message: /only the files of their packages/ })
    await assert.rejects(fs.createReadStream('/none').toArray(), { code: 'ENOENT' })
    assert.throws(() => fs.readFileSync('/pkg'), { code: 'EISDIR' })
    assert.throws(() => fs.openSync('/pkg/a.txt', 'w'), /node:fs's open with the flag w/)
    assert.throws(() => fs.writeFileSync('/pkg/a.txt', ''), /node:fs's writeFileSync/)
    assert.throws(() => fs.promises.mkdir('/pkg/new'), /node:fs\/promises's mkdir/)
  })

  test('are all that fetch reaches', async () => {
    const response = await realm.global.fetch('file:///pkg/lib/b.wasm')
    assert.deepEqual([response.headers.get('content-type'), await response.text()], ['application/wasm', 'wasm'])
    await assert.rejects(realm.global.fetch('http://127.0.0.1/'), {
      name: 'TypeError',
      message: /tasks have no network/,
    })
  })
})
