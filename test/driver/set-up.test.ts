import assert from 'node:assert/strict'
import { test } from 'node:test'
import { sharedCluster } from '../support/clusters.js'
import { packageOf, runProject } from '../support/package-projects.js'

const { cluster } = await sharedCluster({ peers: 1 })

const PACKAGES = {
  ...packageOf(
    'tool',
    {},
    {
      'index.js': `const log = [], hidden = new WeakMap()
      module.exports = Object.assign(function tool() { hidden.has(log); return JSON.stringify([log, tool.options, tool.level]) }, {
        options: {}, use(plugin) { log.push(typeof plugin === 'function' ? plugin() : plugin) }, tune(value) { log.push(value) },
        init: async () => { await new Promise((resolve) => setTimeout(resolve, 5)); log.push('ready') },
        flags: () => module.exports.options, part: (name) => module.exports.options, configure: (options) => module.exports,
        make: (shape) => ({ check() {} }), merge: Object.assign, save(path) { require('fs').writeFileSync(path, '') }, twice: (x) => 2 * x })`,
      'french.js': `require('./index.js').use('french')`,
    },
  ),
  ...packageOf(
    'tool-extra',
    { peerDependencies: { tool: '1' } },
    { 'index.js': `require('tool').use('extra'); exports.name = () => 'named'` },
  ),
  ...packageOf(
    'noter',
    {},
    {
      'index.js': `const notes = new WeakMap()
      exports.note = (text) => (target) => { notes.set(target, text) }
      exports.noteOn = (target) => notes.get(target)
      class Inner {}
      exports.inner = () => new Inner(); exports.isInner = (x) => x instanceof Inner
      exports.Lazy = function Lazy() { Lazy.prototype.late ??= () => notes.size }`,
    },
  ),
  ...packageOf('wrapper', { dependencies: { tool: '1' } }, { 'index.js': `exports.show = () => require('tool')()` }),
  ...packageOf('unrelated', {}, { 'index.js': `require('net').isIP; exports.use = () => {}` }),
  ...packageOf(
    'patcher',
    {},
    {
      'index.js': `Array.prototype.total = function () { return this.reduce((a, b) => a + b) }; globalThis.Units = { scale: () => 10 }`,
    },
  ),
}
const run = (job, files = {}, options = {}) => runProject(cluster.env, { ...PACKAGES, ...files }, job, options)

async function holds(count, ...project) {
  const { lines, stderr } = await run(...project)
  assert.deepEqual([lines, stderr], [Array(count).fill('agrees'), ''])
}

test("set-up at a module's top level holds in tasks, in order, whatever its form", () =>
  holds(
    1,
    `import tool from 'tool'; import 'tool/french.js'; import { name } from 'tool-extra'; import { shared } from './values.js'
    import unrelated from 'unrelated'
    unrelated.use(process.pid)
    const digits: number = 4
    const settings = { digits }
    settings.more = [digits + 1]
    function plugin() { return settings }
    tool.use(plugin)
    tool.tune(shared)
    tool.level = name()
    const { options } = tool
    options.deep = 1
    Object.assign(tool.options, { merged: true })
    const flags = tool.flags()
    flags.viaGetter = 1
    tool.part('by name').viaName = 1
    const configured = tool.configure({})
    configured.tune('through its result')
    await Promise.all([tool.tune('gathered')])
    tool.make({ home: 1 }).check(process.env)
    const merged = {}; tool.merge(merged, process.env)
    for (const each of ['a', 'b']) tool.use(each)
    ;['c'].forEach((each) => tool.use(each))
    if (digits > 5) tool.use('never')
    const configure = () => { tool.use('called') }
    const configureWith = (value) => { tool.use(value) }
    configure(); configureWith('given'); configure()
    const ready = await tool.init()
    console.assert(tool.twice(2) === 4)
    sc = await createContext()
    await agree('all', () => tool())
    tool.use('too late')
    await sc.stop()`,
    { 'values.ts': `const base = 2\nexport const shared = { base }` },
  ))

for (const type of ['module', 'commonjs']) {
  test(`set-up in other modules of a ${type} project holds, and so does that in the function around an action`, () =>
    holds(
      3,
      `import './first.js'; import tool from './configured.js'; import { show } from 'wrapper'
      async function main() {
        tool.use('in main')
        sc = await createContext()
        await agree('passed on', () => tool())
        await agree('through another package', () => show())
        tool.use('later')
        await agree('later', () => tool())
        await sc.stop()
      }
      main()`,
      {
        'first.ts': `import tool from 'tool'\ntool.use('first')`,
        'configured.ts': `import tool from 'tool'\ntool.use('second')\nexport default tool`,
      },
      { type },
    ))
}

test('set-up holds that nothing awaits, that shares a statement with work of the driver, or that a condition has loaded', () =>
  holds(
    1,
    `import tool from 'tool'; import { readFile } from 'node:fs/promises'
    await Promise.all([tool.init(), readFile('package.json')])
    if (process.pid > 0) await import('./late.js')
    else await import('./never.js')
    sc = await createContext()
    await agree('all', () => tool().length)
    await sc.stop()`,
    { 'late.ts': `import tool from 'tool'\ntool.init()`, 'never.ts': `import tool from 'tool'\ntool.use('never')` },
  ))

test('a function with set-up and an action is followed anew for each call', () =>
  holds(
    3,
    `import tool from 'tool'
    async function atLevelOne() { tool.level = 1; await agree('inside', () => tool()) }
    tool.init().then(async () => {
      sc = await createContext()
      await atLevelOne()
      tool.level = 2
      await agree('between', () => tool())
      await atLevelOne()
      await sc.stop()
    })`,
  ))

test('a stage that runs again has the set-up of its own action, and not a later one', async () => {
  const { lines } = await run(`import tool from 'tool'
    sc = await createContext()
    tool.level = 1
    const early = sc.range(0, 8, 1, 8).map(() => tool())[Symbol.asyncIterator]()
    const seen = [(await early.next()).value]
    tool.level = 2
    console.log(await inTask(() => tool()))
    for await (const value of { [Symbol.asyncIterator]: () => early }) seen.push(value)
    console.log(seen.length, [...new Set(seen)].join())
    await sc.stop()`)
  assert.deepEqual(lines, ['[[],{},2]', '8 [[],{},1]'])
})

test('a package that was imported for what it adds to the built-ins is there in tasks', () =>
  holds(
    2,
    `import 'patcher'
    sc = await createContext()
    await agree('method', () => [1, 2].total())
    await agree('global', () => Units.scale())
    await sc.stop()`,
  ))

test('set-up inside a task is its own, and reaches the package', () =>
  holds(
    1,
    `import tool from 'tool'
    function work() { tool.options.own = 1; tool.level = 3; return tool() }
    const other = perSlot(() => tool.use('never made'))
    sc = await createContext()
    await agree('own', work)
    await sc.stop()`,
  ))

test('an environment variable that a package reads, and only the driver has, draws a warning', async () => {
  const files = packageOf(
    'configured',
    {},
    { 'index.js': 'exports.read = () => [process.env.ROUNDING, process.env.UNSET, process.env.PATH]' },
  )
  const { lines, stderr } = await run(
    `import { read } from 'configured'
    process.env.ROUNDING = 'up'
    sc = await createContext()
    console.log(JSON.stringify(await inTask(() => read())))
    await sc.stop()`,
    files,
  )
  assert.deepEqual(lines, ['[null,null,null]'])
  assert.match(stderr, /^emberswarm: warning: The package configured reads the environment variable ROUNDING,[^\n]*\n$/)
})

test('set-up that cannot be carried draws a warning with its line and the way out', async () => {
  const { stderr, folder } = await run(`import tool from 'tool'; import { readFileSync } from 'node:fs'
    tool.use(process.env.HOME)
    tool.use(readFileSync('package.json', 'utf8'))
    tool.level = Math.random()
    let rate = 1; tool.use(() => rate); rate = 2
    const filled = {}; [1].map(() => { filled.a = 1 }); tool.use(filled)
    setTimeout(() => tool.use('sometime'), 0)
    tool.save('out.txt')
    sc = await createContext()
    for (const level of [1, 2]) { tool.level = level; await inTask(() => tool()) }
    await sc.stop()`)
  const warnings = stderr.replaceAll(`${folder}/`, '')
  for (const [line, reason] of [
    [2, 'uses process'],
    [3, 'depends on node:fs'],
    [4, 'uses Math.random()'],
    [5, '`rate`, which changes'],
    [6, '`filled`, which changes'],
    [7, 'whether or when it has run'],
    [10, '`level`'],
  ]) {
    const warning = warnings.split('\n').find((each) => each.includes(`The set-up of tool at job.ts:${line} `))
    assert.ok(warning?.includes(reason) && warning.includes('perSlot(() =>'), `line ${line}: ${warnings}`)
  }
  assert.match(warnings, /The set-up at job\.ts:8 fails in tasks, which go on without it: node:fs's writeFileSync/)
})

/** The lines that draw a warning about set-up. */
async function warnedLines(job, files) {
  const { stderr } = await run(job, files)
  return [...stderr.matchAll(/The set-up of \w+ at \S+job\.ts:(\d+) /g)]
    .map(([, line]) => Number(line))
    .sort((a, b) => a - b)
}

test('a load by a computed name, or in a callback, draws a warning', async () => {
  const lines = await warnedLines(
    `import tool from 'tool'; import { createRequire } from 'node:module'
    const require = createRequire(import.meta.url), language = 'french', names = ['tool/french.js']
    await import(\`tool/\${language}.js\`)
    for (const each of [language]) require('tool/' + each)
    await Promise.all(names.map(async function load(name) { await 0; return name }).concat(import(names[0])))
    await new Promise((resolve) => { require('tool/french.js'); resolve() })
    await import(\`./\${language}.js\`)
    sc = await createContext()
    await inTask(() => tool())
    await sc.stop()`,
    { 'french.js': '' },
  )
  assert.deepEqual(lines, [3, 4, 5, 6])
})

test('set-up that travels with a task, but has run only on the driver, draws a warning', async () => {
  const lines = await warnedLines(`import tool from 'tool'
    class Made {
      constructor() { tool.level = 1; this.prepare() }
      prepare() { tool.use('prepared') }
      static start() { tool.use('started') }
      show() { return this.own() }
      own() { tool.options.own = 1; return tool() }
      unused() { tool.level = 2 }
    }
    let isReady = false
    function ensure() { if (isReady) return; tool.use('once'); isReady = true }
    function always(x) { if (x) tool.options.always = 1; return tool() }
    const made = new Made(); Made.start(); ensure(); made.show(); const seen = always(1)
    sc = await createContext()
    await inTask(() => { ensure(); return [made.show(), always(1)] })
    await sc.stop()`)
  assert.deepEqual(lines, [3, 4, 5, 11])
})

test('set-up that does not name its package draws a warning', async () => {
  const lines = await warnedLines(`import tool from 'tool'
    const holder = new (class { engine = tool; level = 0; start() { this.level = 1
      this.engine.use('member') } })()
    holder.start()
    for (const each of [tool]) each.options.looped = 1
    globalThis.shared = tool
    shared.use('global')
    for (const row of [{}]) row.name = row.other = 1
    sc = await createContext()
    await inTask(() => tool())
    await sc.stop()`)
  assert.deepEqual(lines, [3, 5, 7])
})

test("a package's decorator draws a warning, since a task has another copy of the class", async () => {
  const { stderr } = await run(`import { note, noteOn } from 'noter'
    @note('kept') class Noted {}
    sc = await createContext()
    await inTask(() => noteOn(Noted))
    await sc.stop()`)
  assert.match(stderr, /The set-up of noter at \S+job\.ts:2 \(@note\(.kept.\)/)
})

test('an instance whose class gets its methods only as its constructor runs draws a warning', async () => {
  const { stderr } = await run(`import { Lazy } from 'noter'
    const lazy = new Lazy()
    sc = await createContext()
    await inTask(() => lazy.late())
    await sc.stop()`)
  assert.match(stderr, /An instance of Lazy from noter arrives in tasks without late, .*perSlot\(/)
})

test("the program's own change to a built-in draws a warning, unless the task makes it too", async () => {
  const { stderr, lines } = await run(`Date.prototype.toJSON = function () { return this.getTime() }
    Array.prototype.unused = () => 0
    function patch() { BigInt.prototype.toJSON = function () { return String(this) } }
    patch()
    sc = await createContext()
    await agree('big', () => { patch(); return JSON.stringify(1n) })
    await sc.stop()`)
  assert.deepEqual(lines, ['agrees'])
  assert.match(stderr, /^emberswarm: warning: The program sets Date\.prototype\.toJSON at \S+job\.ts:1:\d+, [^\n]*\n$/)
})

test("an instance of a package's inner class draws a warning, since the package's own class is another", async () => {
  const { stderr } = await run(`import { inner, isInner } from 'noter'
    const held = inner()
    sc = await createContext()
    await inTask(() => isInner(held))
    await sc.stop()`)
  assert.match(stderr, /something that noter has made, with a copy of that package's inner class Inner\..*perSlot\(/)
})

test('set-up that is done in perSlot too draws no warning, for the actions that use the handle', async () => {
  const { stderr, lines } = await run(`import tool from 'tool'
    const level = process.pid
    tool.level = level
    await tool.init(process.env.HOME)
    const ready = perSlot(async () => { tool.level = level; await tool.init(); return tool })
    sc = await createContext()
    await agree('ready', () => (typeof process === 'undefined' ? ready.value : tool)())
    console.error('without it')
    await inTask(() => tool())
    await sc.stop()`)
  assert.deepEqual(lines, ['agrees'])
  assert.match(stderr, /^without it\n.*job\.ts:3 .*\n.*job\.ts:4 .*\n$/)
})
