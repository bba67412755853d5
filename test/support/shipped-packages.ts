/** What packages must find in a task, on every kind of peer. Each check takes the variables that name a cluster. */
import assert from 'node:assert/strict'
import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { PROBES } from './environment-probes.js'
import { comparesWithNode20 } from './needs.js'
import { packageOf, runProject } from './package-projects.js'

/** Exports `add(a, b)`. */
const ADDER = Buffer.from('0061736d0100000001070160027f7f017f030201000707010361646400000a09010700200020016a0b', 'hex')
const MODULE = { type: 'module', main: 'index.js' }

const allAgree = (lines, count) => assert.deepEqual(lines, Array(count).fill('agrees'))

export const SHIPPED_PACKAGES = {
  async 'a package finds its files however it looks for them'(env) {
    const files = {
      ...packageOf(
        'reader',
        {},
        {
          'index.js': `const fs = require('fs'), path = require('path')
          const at = (...names) => path.join(__dirname, ...names)
          exports.named = () => fs.readFileSync(at('data', 'words.txt'), 'utf8')
          exports.computed = (language) => { try { return fs.readFileSync(at('lists', language + '.' + 'dic'), 'utf8') } catch (error) { return error.code } }
          exports.listed = () => fs.readdirSync(at('lists')).map((name) => [name, fs.statSync(at('lists', name)).size])
          exports.resolved = () => fs.promises.readFile(require.resolve('./data/words.txt'))
          exports.locale = (name) => require('./locales/' + name)
          exports.optional = (name) => { try { return require(name).id } catch (error) { return error.code } }
          exports.given = (place) => fs.readFileSync(place, 'utf8')`,
          'package.json': JSON.stringify({ optionalDependencies: { extra: '1', absent: '1' } }),
          'data/words.txt': 'one two',
          'lists/de.dic': 'eins',
          'lists/fr.dic': 'un',
          'locales/de.js': 'exports.yes = "ja"',
          'locales/fr.json': '{"yes":"oui"}',
          'locales/it/index.js': 'exports.yes = "sì"',
        },
      ),
      ...packageOf('extra', {}, { 'index.js': 'exports.id = 7' }),
      ...packageOf('fetcher', MODULE, {
        'index.js': `import { readFile } from 'node:fs/promises'
          const { instance } = await WebAssembly.instantiate(await readFile(new URL('./add.wasm', import.meta.url)))
          export const { add } = instance.exports
          export const plugin = async (name) => (await import(\`./plugins/\${name}.js\`)).default
          export const streamed = async (place) => (await WebAssembly.instantiateStreaming(fetch(place ?? new URL('add.wasm', import.meta.url)))).instance.exports.add(2, 3)`,
        'add.wasm': ADDER,
        'plugins/a.js': `import { add } from '../index.js'; export default add(await 1, 1)`,
      }),
      ...packageOf(
        'bundled',
        { ...MODULE, browser: 'browser.js' },
        {
          'index.js': `import { createSign } from 'node:crypto'; export const add = () => 0`,
          'browser.js': `export { add } from './add.wasm'`,
          'add.wasm': ADDER,
        },
      ),
    }
    const { lines, stderr } = await runProject(
      env,
      files,
      `
      import reader from 'reader'; import { add, plugin, streamed } from 'fetcher'; import * as bundled from 'bundled'
      sc = await createContext()
      const place = process.cwd() + '/node_modules/reader/data/words.txt'
      await agree('named', () => [reader.named(), reader.listed(), reader.given(place)])
      await agree('resolved', () => reader.resolved())
      await agree('computed', () => ['de', 'fr', 'xx'].map(reader.computed))
      await agree('locales', () => ['de', 'fr', 'it'].map(reader.locale))
      await agree('optional', () => ['extra', 'absent'].map(reader.optional))
      await agree('top-level await', async () => [add(1, 2), await plugin('a')])
      console.log(await inTask(async () => [await streamed(), await streamed('add.wasm'), bundled.add(3, 4)].join()))
      await sc.stop()`,
    )
    assert.equal(lines.pop(), '5,5,7')
    allAgree(lines, 6)
    assert.match(stderr, /^emberswarm: warning: Tasks use the build of bundled for browsers[^\n]*\n$/)
  },

  async 'a task that lacks a file counts once, and so do the others of its stage'(env) {
    const files = packageOf(
      'lists',
      {},
      {
        'index.js': `exports.size = (n) => require('fs').readFileSync(__dirname + '/' + n + '/list').length`,
        ...Object.fromEntries([0, 1, 2, 3].map((n) => [`${n}/list`, 'x'.repeat(n + 1)])),
      },
    )
    const { lines } = await runProject(
      env,
      files,
      `import { size } from 'lists'
      sc = await createContext({ maxFailures: 1 })
      const seen = sc.longAccumulator()
      const sizes = sc.range(0, 40, 1, 40).map((n) => { seen.add(1); return [n % 2, size(Math.floor(n / 10))] })
      console.log(JSON.stringify([(await sizes.reduceByKey((a, b) => a + b).collect()).sort(), seen.value]))
      await sc.stop()`,
    )
    assert.deepEqual(JSON.parse(lines[0]), [
      [
        [0, 50],
        [1, 50],
      ],
      40,
    ])
  },

  async 'a package has one state in a slot, whichever action or package has brought it'(env) {
    const files = {
      ...packageOf(
        'base',
        { ...MODULE },
        { 'index.js': `export class Thing {}; export let count = await 0; export default () => ++count` },
      ),
      ...packageOf(
        'later',
        { ...MODULE, dependencies: { base: '1' } },
        {
          'index.js': `import raise, { Thing, count } from 'base'; export const check = (thing) => [thing instanceof Thing, raise() === count, Thing.name].join()`,
        },
      ),
    }
    const { lines } = await runProject(
      env,
      files,
      `import { Thing } from 'base'; import { check } from 'later'
      sc = await createContext()
      const thing = perSlot(() => new Thing())
      console.log(await inTask(() => thing.value instanceof Thing), await inTask(() => check(thing.value)))
      await sc.stop()`,
    )
    assert.deepEqual(lines, ['true true,true,Thing'])
  },

  async "an error in a package shows its frames, and Node's other modules fail by name when used"(env) {
    const files = {
      ...packageOf(
        'script',
        {},
        {
          'index.js': `const net = require('net'); class Server extends net.Server {}\nexports.fail = function fail() {\n  throw new Error('no') }
          exports.connect = () => net.connect(1); exports.native = () => require('./addon.node')`,
          'addon.node': '',
        },
      ),
      ...packageOf('modern', MODULE, {
        'index.js': `export { fail } from './deep.js'`,
        'deep.js': `\n\nexport function fail() {\n    throw new Error('no') }`,
      }),
    }
    const { lines, stderr, folder } = await runProject(
      env,
      files,
      `import script from 'script'; import { fail } from 'modern'
      sc = await createContext({ maxFailures: 1 })
      for (const task of [() => script.fail(), () => fail(), () => script.connect(), () => script.native()]) console.log(JSON.stringify(await inTask(task)))
      await sc.stop()`,
    )
    const messages = lines.map((line) => JSON.parse(line).replaceAll(folder, ''))
    assert.match(messages[0], /Error: no\n +at \S*fail \(\/node_modules\/script\/index\.js:3:9\)\n +at .*\/job\.ts:3:/)
    assert.match(messages[1], /Error: no\n +at \S*fail \(\/node_modules\/modern\/deep\.js:4:11\)/)
    assert.match(messages[2], /node:net's connect does not work in a task/)
    assert.match(messages[3], /script\/addon\.node is a native addon/)
    assert.match(stderr, /^emberswarm: warning: node:net's connect does not work.*if a package catches that[^\n]*\n$/)
  },

  async "nothing outside a package's own folder is shipped or read"(env) {
    const files = {
      'secret.json': '"SECRET"',
      'words.txt': 'SECRET',
      ...packageOf('private', {}, { 'index.js': 'module.exports = "SECRET"', 'key.txt': 'SECRET' }),
      ...packageOf('pointer', { main: '../../secret.json' }, {}),
      ...packageOf(
        'nosy',
        {},
        {
          '.env': 'SECRET',
          'words.txt': 'own',
          'index.js': `const fs = require('fs'), attempt = async (look) => { try { return String(await look()) } catch (error) { return error.code || error.name } }
          exports.look = (root) => Promise.all([
            () => require('../../secret.json'), () => require('../private'), () => require('pointer'), () => require('./link.json'), () => require('private/../../secret.json'),
            () => require('..' + '/../secret.json'), () => require(root + '/secret.json'),
            ...['/../../secret.json', '/link.json', '/linked/secret.json', '/.env', '/../private/key.txt'].map((path) => () => fs.readFileSync(__dirname + path)),
            ...[root + '/secret.json', 'secret.json', 'words.txt'].map((path) => () => fs.readFileSync(path)),
            () => fetch('file://' + root + '/secret.json'), () => fs.writeFileSync(__dirname + '/words.txt', ''), () => fs.readFileSync(__dirname + '/words.txt'),
          ].map(attempt))
          exports.load = (name) => require(name)`,
        },
      ),
    }
    const prepare = (folder) => {
      symlinkSync(join(folder, 'secret.json'), join(folder, 'node_modules/nosy/link.json'))
      symlinkSync(folder, join(folder, 'node_modules/nosy/linked'))
    }
    const job = `import nosy from 'nosy'
      sc = await createContext()
      const root = process.cwd()
      console.log(String(await inTask(() => nosy.look(root))))
      console.log(await inTask(() => nosy.load('private')))
      await sc.stop()`
    const { lines, stderr } = await runProject(env, files, job, { prepare })
    assert.deepEqual(lines[0].split(','), [
      ...Array(7).fill('MODULE_NOT_FOUND'),
      ...Array(8).fill('ENOENT'),
      'TypeError',
      'Error',
      'own',
    ])
    assert.match(lines[1], /nosy loads the package private by a computed name, and does not declare it/)
    assert.match(stderr, /warning: A task looked for words\.txt, and tasks see only the files of their packages/)
  },

  async 'Buffers travel as Buffers, and the modules of Node that need no outside world work'(env) {
    const { lines, stderr } = await runProject(
      env,
      {},
      `
      import { createHash, randomBytes } from 'node:crypto'; import path from 'node:path'; import * as zlib from 'node:zlib'
      import { EventEmitter } from 'node:events'; import { format, promisify } from 'node:util'; import { Readable } from 'node:stream'
      sc = await createContext()
      const [own, shared, gzip] = [Buffer.from('own'), sc.broadcast({ model: Buffer.from('shared') }), promisify(zlib.gzip)]
      class Bell extends EventEmitter { ring() { this.emit('ring', 1) } }
      const { from } = Buffer
      await agree('captured', () => [own, shared.value.model.toString('base64url'), from('a'), new Uint8Array(1)])
      await agree('modules', async () => [createHash('sha1').update(own).digest(), path.join('a', '../b'), format('%d', 1), zlib.gunzipSync(await gzip(own)), await Readable.from([1]).toArray()])
      await agree('subclass', () => new Promise((resolve) => { const bell = new Bell(); bell.on('ring', resolve); bell.ring() }))
      await agree('computed names', () => ['URL', 'Blob', 'AbortController', 'structuredClone'].map((name) => typeof globalThis[name]))
      await agree('random', () => new Set([...randomBytes(70_000).subarray(-4000)]).size > 200 && crypto.randomUUID() !== crypto.randomUUID())
      const shuffled = await sc.parallelize([own, own], 2).map((bytes) => [Buffer.concat([bytes]), bytes]).groupByKey().collect()
      console.log(isDeepStrictEqual(shuffled, [[own, [own, own]]]) ? 'agrees' : shuffled)
      console.log(await inTask(() => new EventEmitter()))
      await sc.stop()`,
    )
    assert.match(lines.slice(6).join(), /it is an EventEmitter/)
    allAgree(lines.slice(0, 6), 6)
    assert.equal(stderr, '')
  },

  async 'every probe of the environment gives what it gives in Node'(env) {
    const probes = Object.values(PROBES).join(',\n')
    const files = packageOf(
      'probes',
      {},
      {
        'index.js': `const __name = (fn, value) => Object.defineProperty(fn, 'name', { value }), probes = [${probes}]
        exports.names = ${JSON.stringify(Object.keys(PROBES))}
        exports.run = async (index) => JSON.stringify(await probes[index](require))`,
      },
    )
    const { lines } = await runProject(
      env,
      files,
      `import { names, run } from 'probes'
      sc = await createContext()
      for (const [index, name] of names.entries()) await agree(name, () => run(index))
      await sc.stop()`,
    )
    allAgree(lines, Object.keys(PROBES).length)
  },

  async "no object of the host's reaches a task through the environment"(env) {
    const files = packageOf(
      'walker',
      {},
      {
        'index.js': `exports.strangers = async function () {
        const modules = require('module').builtinModules.map((name) => process.getBuiltinModule(name))
        const made = [module, require, setTimeout(() => {}), await fetch('data:,a'), crypto.getRandomValues(new Uint8Array(1)), await crypto.subtle.digest('SHA-1', new Uint8Array()), require('fs').statSync(__filename), await import('node:path')]
        for (const fail of [() => crypto.getRandomValues(null), () => new URL(''), () => fetch('nowhere'), () => require('fs').readFileSync(__dirname + '/none'), function deep() { crypto.getRandomValues(new Uint8Array(1)); deep() }])
          try { await fail() } catch (error) { made.push(error) }
        const globals = Object.getOwnPropertyNames(globalThis).map((name) => globalThis[name])
        const seen = new Set([...modules, ...made, ...globals]), strangers = []
        for (const value of seen) {
          if (Object(value) !== value) continue
          if (typeof value === 'function' && !(value instanceof Function) && value !== Function.prototype) strangers.push(value.name)
          seen.add(Object.getPrototypeOf(value))
          for (const each of Object.values(Object.getOwnPropertyDescriptors(value))) seen.add(each.value).add(each.get).add(each.set)
        }
        const native = [fetch, URLSearchParams, Blob, structuredClone, MessageChannel, Response, crypto.getRandomValues].filter((fn) => /\\[native code\\]/.test(fn))
        return [made.length, seen.size > 3000, strangers, native.length, Object.keys(process.env)]
      }`,
      },
    )
    const { lines } = await runProject(
      env,
      files,
      `import { strangers } from 'walker'
      sc = await createContext()
      console.log(JSON.stringify(await inTask(() => strangers())))
      await sc.stop()`,
    )
    assert.deepEqual(JSON.parse(lines[0]), [13, true, [], 0, ['NODE_ENV']])
  },
}

export const optionsFor = (name) => (name.endsWith('what it gives in Node') ? comparesWithNode20 : {})
