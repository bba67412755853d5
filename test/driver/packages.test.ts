import assert from 'node:assert/strict'
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { sharedCluster } from '../support/clusters.js'
import { packageOf, runProject } from '../support/package-projects.js'
import { cli, folderWith, ROOT, succeeds } from '../support/processes.js'
import { optionsFor, SHIPPED_PACKAGES } from '../support/shipped-packages.js'

const { cluster } = await sharedCluster({ peers: 2 })

// Each holds something that could not be captured piece by piece.
const PACKAGES = {
  ...packageOf(
    '@acme/modern',
    { type: 'module', exports: './index.js' },
    {
      'index.js': `import old from 'old-style'
      const cache = new WeakMap()
      export class Point { constructor(x) { this.x = x } twice() { return old(this.x) } }
      export default function shout(text) { cache.has(shout); return text.toUpperCase() }`,
    },
  ),
  ...packageOf(
    'old-style',
    {},
    {
      'index.js': `var tag = Symbol('private'); var isNode = typeof process !== 'undefined' && process.versions
      module.exports = function twice(x) { return tag && 2 * x }
      module.exports.isUrl = function (text) { try { return !!new URL(text) } catch (error) { return false } }
      module.exports.memoised = function () { var seen = new WeakMap(), calls = 0; return function () { return calls++ + seen.has(tag) } }
      module.exports.extra = require('./extra.js')`,
      'extra.js': 'with (Math) module.exports = function (x) { return max(x, 100) }',
    },
  ),
  ...packageOf(
    'reads-files',
    {},
    { 'index.js': "const fs = require('fs'); exports.size = (path) => fs.statSync(path).size" },
  ),
  ...packageOf('uses-buffer', {}, { 'index.js': "exports.encode = (text) => Buffer.from(text).toString('base64')" }),
  'own.ts': "import twice from 'old-style'\nexport const quadruple = (x: number) => twice(twice(x))",
}

const JOB = `
  import { createContext } from 'emberswarm'
  import shout, { Point } from '@acme/modern'
  import * as modern from '@acme/modern'
  import old from 'old-style'
  import files from 'reads-files'
  import buffers from 'uses-buffer'
  import { quadruple } from './own.js'
  async function main() {
    const sc = await createContext()
    const origin = sc.broadcast(new Point(4))
    const one = sc.parallelize([1, 1])
    console.log(String(await one.map((x) => [shout('a'), old(x), old.extra(x), quadruple(x)]).first()))
    const [point] = await one.map((x) => new modern.Point(x + origin.value.twice())).repartition(1).collect()
    console.log(point instanceof Point, point.twice())
    console.log(await one.map(() => files.size('job.ts')).count().catch((error) => error.message.split('\\n')[0]))
    console.log(await one.map(() => [buffers.encode('a'), old.isUrl('a:b')].join()).first())
    console.log(await one.map(old).sum())
    await one.map(old.memoised()).count().catch((error) => console.log(error.message))
    await sc.stop()
  }
  main()`

for (const type of ['module', 'commonjs']) {
  test(`tasks of a ${type} project use packages of both kinds, and find none of the driver's files`, async () => {
    const folder = folderWith({ ...PACKAGES, 'package.json': JSON.stringify({ type }), 'job.ts': JOB })
    const { stdout, stderr } = await succeeds(cli(['run', join(folder, 'job.ts')], { env: cluster.env, cwd: folder }))
    const lines = stdout.split('\n')
    assert.deepEqual([lines[0], lines[1], lines[4]], ['A,2,100,4', 'true 18', '4'])
    assert.match(lines[2], /ENOENT.*only the files of their packages/)
    assert.equal(lines[3], 'YQ==,true')
    assert.match(lines[5], /the package old-style has made\. .*const made = perSlot\(/)
    assert.match(stderr, /^emberswarm: warning: A task looked for job\.ts[^\n]*\n$/)
  })
}

test('a real package runs in a task, and its bundle travels once for all actions', async () => {
  const folder = folderWith({
    'job.mts': `import { createContext } from 'emberswarm'
      import { parse } from 'acorn'
      const sc = await createContext()
      for (const text of ['1 + 2', 'let a']) console.log(await sc.parallelize([text]).map((code) => parse(code, { ecmaVersion: 2022 }).body[0].type).first())`,
  })
  cpSync(join(ROOT, 'node_modules/acorn'), join(folder, 'node_modules/acorn'), { recursive: true })
  const before = (await cluster.status()).blockBytesSent
  assert.equal(
    (await succeeds(cli(['run', join(folder, 'job.mts')], { env: cluster.env }))).stdout,
    'ExpressionStatement\nVariableDeclaration\n',
  )
  const sent = (await cluster.status()).blockBytesSent - before
  assert.ok(sent > 20_000 && sent < 120_000, `${sent} bytes`)
})

for (const [name, check] of Object.entries(SHIPPED_PACKAGES)) test(name, optionsFor(name), () => check(cluster.env))

for (const type of ['module', 'commonjs']) {
  test(`a task of a ${type} project loads a package by its fixed name`, async () => {
    const { lines, stderr } = await runProject(
      cluster.env,
      PACKAGES,
      `import { createRequire } from 'node:module'
      ${type === 'module' ? 'const require = createRequire(import.meta.url)' : ''}
      async function main() {
        sc = await createContext()
        const made = perSlot(async () => new (await import('@acme/modern')).Point(4))
        console.log(await inTask(() => made.value.twice()))
        await agree('require', () => require('old-style')(4) + require(
          'old-style/extra.js')(1))
        await agree('parts', async () => [require('path').join('a', 'b'), (await import('node:util')).default.format('%d', 1)])
        await agree('shadowed', () => ((require) => require('old-style'))((name) => name.length))
        console.log((await inTask(() => require('node:fs').existsSync('.'))).split('\\n')[0])
        console.log((await inTask(() => typeof require + require('old-style')(1))).split('\\n')[0])
        await sc.stop()
      }
      main()`,
      { type },
    )
    assert.deepEqual(lines.slice(0, 4), ['8', 'agrees', 'agrees', 'agrees'])
    for (const index of [4, 5]) assert.match(lines[index], /require.* which tasks do not have/)
    assert.equal(stderr, '')
  })
}

test("tasks get a package's build for Node, unless that cannot work there, which draws a warning", async () => {
  const builds = (name, forNode, files = {}) =>
    packageOf(
      name,
      { main: 'node.js', browser: { './node.js': './browser.js', './which.js': './other.js' } },
      {
        'node.js': `${forNode}; exports.which = () => require('./which.js') + typeof Symbol()`,
        'browser.js': `exports.which = () => require('./which.js') + typeof Symbol()`,
        'which.js': `module.exports = 'node '`,
        'other.js': `module.exports = 'browser '`,
        ...files,
      },
    )
  const { lines, stderr } = await runProject(
    cluster.env,
    {
      ...builds('online', `require('https'); require('os'); try { require('./fast.node') } catch {}`),
      ...builds('ciphering', `require('./aes.js')`, { 'aes.js': `exports.aes = require('crypto').createCipheriv` }),
      ...builds('native', `exports.later = () => require('bindings')`),
    },
    `import online from 'online'; import ciphering from 'ciphering'; import native from 'native'
    sc = await createContext()
    console.log(await inTask(() => [online, ciphering, native].map((each) => each.which()).join()))
    await sc.stop()`,
  )
  assert.deepEqual(lines, ['node symbol,browser symbol,browser symbol'])
  assert.deepEqual(stderr.match(/(?<=the build of ).*?(?=\.)/g), [
    "ciphering for browsers, since its build for Node needs Node's ciphers or signatures",
    'native for browsers, since its build for Node needs a native addon',
  ])
})

test('a package whose exports resolve to themselves loads, and only a file that the driver has draws a warning', async () => {
  const index = `exports.then = (resolve) => resolve(exports)
    exports.has = (name) => Symbol() && require('fs').existsSync(require('path').resolve(name))`
  const { lines, stderr } = await runProject(
    cluster.env,
    { ...packageOf('endless', {}, { 'index.js': index }), '.toolrc': '' },
    `import { createRequire } from 'node:module'
    const endless = createRequire(import.meta.url)('endless')
    sc = await createContext()
    console.log(await inTask(() => ['.otherrc', '.toolrc', '/proc/self/exe'].some((name) => endless.has(name))))
    await sc.stop()`,
  )
  assert.deepEqual(lines, ['false'])
  assert.match(stderr, /^emberswarm: warning: A task looked for \/\.toolrc, [^\n]*\n$/)
})
