/** Programs that have no file: typed into the REPL, given to `node -e`, or piped to `node`. */
import assert from 'node:assert/strict'
import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { sharedCluster } from '../support/clusters.js'
import { packageOf } from '../support/package-projects.js'
import { eventually, folderWith, ROOT, start, succeeds } from '../support/processes.js'

const { cluster } = await sharedCluster({ peers: 1 })

const cwd = folderWith({
  ...packageOf(
    'rounder',
    {},
    {
      'index.js': `const cache = new WeakMap()
      exports.digits = 0
      exports.round = (x) => cache && x.toFixed(exports.digits)`,
    },
  ),
  ...packageOf(
    'shouter',
    { type: 'module', exports: './index.js' },
    {
      'index.js': `const cache = new WeakMap()
      let mark = ''
      export const setMark = (text) => { mark = text }
      export default (text) => cache && text.toUpperCase() + mark`,
    },
  ),
})
symlinkSync(ROOT, join(cwd, 'node_modules/emberswarm'))

/** Each function types a line and waits for the next prompt. */
async function openRepl(t) {
  const repl = start(process.execPath, ['--interactive'], { cwd, env: cluster.env, stdin: 'pipe' })
  const type = async (line) => {
    const from = repl.stdout.length
    repl.stdin.write(`${line}\n`)
    await eventually(
      () => /(^|\n)(>|\.\.\.|\|) $/.test(repl.stdout.slice(from)),
      () => repl.stdout + repl.stderr,
    )
    return repl.stdout.slice(from).replace(/\n?\S+ $/, '')
  }
  t.after(async () => {
    await type('await sc.stop()')
    repl.stdin.end()
    await succeeds(repl)
  })
  await repl.says(/> $/)
  await type("const sc = await require('emberswarm').createContext()")
  return { repl, type, inTask: (code) => type(`await sc.range(0, 1).map(() => ${code}).first()`) }
}

test('every kind of declaration in the REPL travels, as it stands at each action', async (t) => {
  const { type, inTask, repl } = await openRepl(t)
  for (const line of [
    'const a = 1',
    'let b = 2',
    'var c = 3',
    'd = 4',
    'const e = await Promise.resolve(5)',
    'function sum() {',
    '  return a + b + c + d + e',
    '}',
    'class Box { get value() { return sum() } }',
    'function escape(n) { return n < 1 ? 0 : 1 + escape(n - 1) }',
  ])
    await type(line)
  assert.equal(await inTask('new Box().value + escape(100)'), '115')
  await type('c = 13; function sum() { return c }')
  assert.equal(await inTask('new Box().value'), '13')
  assert.equal(await inTask("path.extname('a.b')"), "'.b'")
  assert.match(await inTask("fs.existsSync('.')"), /Uncaught.*Cannot send.*fs/s)
  assert.match(await inTask('process.pid'), /Uncaught.*Cannot send.*process/s)
  assert.equal(repl.stderr, '')
})

test('packages work in the REPL, with their set-up, whatever was mistyped', async (t) => {
  const { type, inTask, repl } = await openRepl(t)
  await type("const rounder = require('rounder')")
  assert.equal(await inTask('rounder.round(1.256)'), "'1'")
  for (const line of [
    'rounder.digits = = 5',
    'const rounder = 1; rounder.digits = 5',
    'if (true) {',
    'rounder.digits += 2',
    '}',
  ])
    await type(line)
  assert.equal(await inTask('rounder.round(1.256)'), "'1.26'")
  await type("const { default: shout, setMark } = await import('shouter')")
  await type("setMark('!')")
  assert.equal(await inTask("shout('a') + rounder.round(1)"), "'A!1.00'")
  assert.equal(repl.stderr, '')
})

test('set-up in an entry that was given up is not carried, and all that follows is warned of', async (t) => {
  const { type, inTask, repl } = await openRepl(t)
  for (const line of [
    "const rounder = require('rounder')",
    'if (true) {',
    'rounder.digits = 2',
    '.break',
    'rounder.digits = 1',
  ])
    await type(line)
  assert.equal(await inTask('rounder.round(1.256)'), "'1'")
  await repl.says(/set-up of rounder at \S+ \(rounder\.digits = 1\) is not carried/)
})

const PROGRAM = `rounder.digits = 1
function third(x) { return rounder.round(x / 3) }
createContext().then(async (sc) => { console.log(await sc.range(1, 2).map((x) => third(x)).first()); await sc.stop() })`
const HEADS = {
  commonjs: "const { createContext } = require('emberswarm'); var rounder = require('rounder');",
  module: "import { createContext } from 'emberswarm'; import rounder from 'rounder';",
}

for (const [inputType, head] of Object.entries(HEADS)) {
  for (const isPiped of [false, true]) {
    test(`a ${inputType} program ${isPiped ? 'that is piped' : 'after -e'} has its functions, packages and set-up`, async () => {
      const args = [`--input-type=${inputType}`, ...(isPiped ? [] : ['-e', head + PROGRAM])]
      const running = start(process.execPath, args, { cwd, env: cluster.env, stdin: 'pipe' })
      running.stdin.end(isPiped ? head + PROGRAM : '')
      const { stdout, stderr } = await succeeds(running)
      assert.deepEqual([stdout, stderr], ['0.3\n', ''])
    })
  }
}
