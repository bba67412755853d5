import assert from 'node:assert/strict'
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { before, test } from 'node:test'
import { buildSync } from 'esbuild'
import { folderWith, ROOT, start, succeeds } from '../support/processes.js'

async function run(cwd, command, ...args) {
  const { stdout, stderr } = await succeeds(start(command, args, { cwd }))
  assert.doesNotMatch(stderr, /\(node:\d+\) .*Warning/)
  return stdout
}
const npmInstall = (cwd, ...what) => run(cwd, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...what)
const TSC = join(ROOT, 'node_modules/.bin/tsc')

const HELPER = `
import { readFileSync } from 'node:fs'
export const RATE = 10
export const scale = (x: number): number => x * RATE
export const needsNode = (): unknown => readFileSync('nothing')
export default class Box {
  constructor(readonly content: number) {}
  static of(content: number): Box { return new Box(scale(content)) }
}`

const JOB = `
import { Accumulator, createContext, taskContext } from 'emberswarm'
import Box, { RATE, scale } from './helper.js'
import * as helper from './helper.js'

class Max extends Accumulator<number, number> {
  private max = -Infinity
  isZero() { return this.max === -Infinity }
  copy() { const copy = new Max(); copy.merge(this); return copy }
  reset() { this.max = -Infinity }
  add(x: number) { this.max = Math.max(this.max, x) }
  merge(other: Max) { this.add(other.max) }
  get value() { return this.max }
}
enum Unit { One = 1 }
export const offset = 100

async function main() {
  const sc = await createContext({ slots: 1, peers: 1 })
  const max = sc.register(new Max())
  const table = sc.broadcast(new Map([[1, 1000]]))
  const results = await sc.range(1, 3).map((x) => {
    max.add(x)
    return scale(x) + helper.RATE - RATE + Box.of(Unit.One).content + offset + (table.value.get(x) ?? taskContext().attempt)
  }).collect()
  const error = await sc.range(0, 1).foreach(() => {
    throw new Error('on purpose')
  }).catch((thrown: Error) => thrown.message)
  console.log(results.join(), max.value, /job\\.ts:\\d+/.exec(String(error))?.[0])
  await sc.stop()
}
main()`
const EXPECTED = `1120,130 2 job.ts:${JOB.split('\n').findIndex((line) => line.includes('on purpose')) + 1}\n`

const TYPES = `
import { type Broadcast, createContext, type Dataset } from 'emberswarm'
import { startCluster } from 'emberswarm/harness'

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
const is = <Expected>() => <Actual>(_: Actual, ..._same: Same<Expected, Actual> extends true ? [] : [never]) => {}

export async function check() {
  const sc = await createContext()
  const chain = sc.textFile('x').flatMap((line) => line.split(' ')).map(async (word) => (word ? word.length : null))
  is<Dataset<number | null>>()(chain)
  is<number[][]>()(await chain.filter((n) => n !== null).mapPartitions(function* (items) { yield* items }).glom().take(1))
  is<number>()(await sc.range(0, 1).reduce(async (a, b) => a + b))
  is<Broadcast<Map<string, number>>>()(sc.broadcast(new Map([['a', 1]])))
  is<string[]>()(sc.collectionAccumulator<string>().value)
  is<number>()(sc.accumulator(0).value)
  is<Set<string>>()(sc.accumulator(new Set<string>(), { zero: () => new Set<string>(), addInPlace: (a, b) => new Set([...a, ...b]) }).value)
  is<number>()((await (await startCluster()).status()).attempts.lost)
  const words = sc.parallelize(['a'])
  is<number>()(await words.map((word) => (word ? 1 : 0)).reduce((a, b) => a + b))
  is<Dataset<[[string, number], number]>>()(words.map((word) => [[word, word.length], 1]).reduceByKey((a, b) => a + b))
  is<Dataset<[string, [string, number]]>>()(words.map((word) => [word, [word, 1]]))
  is<Dataset<[string, [number, number]]>>()(words.keyBy((word) => word).mapValues(() => [0, 1]).reduceByKey((a, b) => [a[0] + b[0], a[1] + b[1]]))
  is<Map<string, number>>()(await words.mapPartitions(function* (all) { for (const word of all) yield [word, 1] }).collectAsMap())
  is<Dataset<[string, [string, number | undefined]]>>()(words.keyBy((word) => word).leftOuterJoin(sc.parallelize([['a', 1]])))
  is<Dataset<[string, string[]]>>()(words.map((word) => [word, [word]]).reduceByKey((a, b) => [...a, ...b]))
  is<Dataset<[string, number]>>()(words.map((word) => [word, word ? 1 : 0]))
  // @ts-expect-error
  words.reduceByKey((a, b) => a)
  // @ts-expect-error
  words.sum()
  // @ts-expect-error
  sc.longAccumulator().add('1')
  // @ts-expect-error
  chain.map((n: string) => n)
}`

// Packing rebuilds dist/, which other tests are using, so it happens in a copy.
const checkout = folderWith()
const project = folderWith({ 'package.json': '{}' })

before(async () => {
  const files = await run(ROOT, 'git', 'ls-files', '--cached', '--others', '--exclude-standard', '--deduplicate')
  const deleted = await run(ROOT, 'git', 'ls-files', '--deleted')
  for (const file of files.trim().split('\n')) {
    if (!deleted.includes(file)) cpSync(join(ROOT, file), join(checkout, file))
  }
  await run(checkout, 'git', 'init', '--quiet')
  await run(checkout, 'git', 'add', '.')
  await run(
    checkout,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.test',
    'commit',
    '--quiet',
    '-m',
    'Copy',
  )
})

test('on a fresh clone, npm start installs what is missing and runs the main job', async () => {
  const { stdout, stderr } = await succeeds(
    start('npm', ['start'], { cwd: checkout, env: { npm_config_prefer_offline: 'true' } }),
  )
  assert.match(stderr, /runs on a generated one/)
  assert.match(stdout, /\d+ {2}2xx[\s\S]*Most requested paths/)
})

test('the packed package is sound, and installs', async () => {
  // `npm start` has just built it.
  await run(checkout, 'npm', 'pack', '--ignore-scripts')
  const tarball = join(
    checkout,
    readdirSync(checkout).find((name) => name.endsWith('.tgz')),
  )
  await run(checkout, 'npx', 'publint', '--strict', tarball)
  await npmInstall(project, tarball)
  assert.match(readFileSync(join(project, 'node_modules/emberswarm/LICENSE'), 'utf8'), /Apache License/)
})

for (const type of ['module', 'commonjs']) {
  test(`closures and types work in a project of type ${type}, under tsx and compiled by tsc`, async () => {
    const folder = join(project, type)
    const compilerOptions = {
      strict: true,
      module: 'nodenext',
      target: 'es2022',
      outDir: 'out',
      sourceMap: true,
      types: [],
    }
    const files = {
      'package.json': JSON.stringify({ type }),
      'tsconfig.json': JSON.stringify({ compilerOptions }),
      'node.d.ts': "declare module 'node:fs' { export function readFileSync(path: string): unknown }",
      'helper.ts': HELPER,
      'job.ts': JOB,
      'types.ts': TYPES,
    }
    cpSync(folderWith(files), folder, { recursive: true })
    await run(folder, TSC)
    assert.equal(await run(folder, process.execPath, 'out/job.js'), EXPECTED)
    assert.equal(await run(folder, '../node_modules/.bin/tsx', 'job.ts'), EXPECTED)
    writeFileSync(join(folder, 'job.ts'), JOB.replace(/main\(\)$/, 'await main()'))
    assert.equal(await run(folder, '../node_modules/.bin/emberswarm', 'run', 'job.ts'), EXPECTED)
  })
}

test('plain JavaScript works, and require and import give the same classes', async () => {
  writeFileSync(
    join(project, 'utils.js'),
    "const fs = require('fs')\nmodule.exports = { double: (x) => 2 * x, read: () => fs.readFileSync('x') }",
  )
  writeFileSync(
    join(project, 'plain.js'),
    `const emberswarm = require('emberswarm')
    const utils = require('./utils')
    emberswarm.createContext({ peers: 1, slots: 1 }).then(async (sc) => {
      const results = await sc.range(1, 3).map(function (x) { return utils.double(x) + emberswarm.taskContext().attempt }).collect()
      console.log(results.join(), (await import('emberswarm')).Accumulator === emberswarm.Accumulator)
    })`,
  )
  assert.equal(await run(project, process.execPath, 'plain.js'), '2,4 true\n')
})

test('another runtime, and a bundle that inlines the package, get one sentence on what is supported', async () => {
  const refusalOf = async (...args) => {
    const running = start(process.execPath, args, { cwd: project })
    await running.ended()
    assert.equal(running.code, 1)
    return /^Error: Emberswarm runs on Node 20\.18 or later, from its installed package, and not (.*)\.$/m.exec(
      running.stderr,
    )?.[1]
  }
  for (const [ending, format, text] of [
    ['cjs', 'cjs', "require('emberswarm').createContext()"],
    ['mjs', 'esm', "import { createContext } from 'emberswarm'\ncreateContext()"],
  ]) {
    writeFileSync(join(project, `entry.${ending}`), text)
    for (const runtime of ['Bun', 'Deno']) {
      const refusal = await refusalOf('--import', `data:text/javascript,globalThis.${runtime}={}`, `entry.${ending}`)
      assert.match(refusal, new RegExp(`^on ${runtime}: run this program with`))
    }
    for (const to of new Set([format, 'cjs'])) {
      const outfile = join(project, 'bundled', to === 'esm' ? 'out.mjs' : 'out.cjs')
      const entryPoints = [join(project, `entry.${ending}`)]
      buildSync({ entryPoints, outfile, bundle: true, platform: 'node', format: to, logLevel: 'silent' })
      assert.match(await refusalOf(outfile), /^inlined in a bundle: keep it external/)
    }
  }
})

test('it installs from a git URL, and works without its optional packages', async () => {
  const folder = folderWith({ 'package.json': '{}', 'helper.ts': HELPER, 'job.ts': JOB })
  await npmInstall(folder, '--allow-git=root', `git+file://${checkout}`)
  await run(folder, 'rm', '-r', 'node_modules/@roamhq')
  assert.equal(await run(folder, 'npx', 'emberswarm', 'run', 'job.ts'), EXPECTED)
})

test('it installs with pnpm, as the manual says', {
  skip: !process.env.WITH_PNPM && 'npm run test:newest has pnpm',
}, async () => {
  const folder = folderWith({ 'package.json': '{}', 'helper.ts': HELPER, 'job.ts': JOB })
  const tarball = join(
    checkout,
    readdirSync(checkout).find((name) => name.endsWith('.tgz')),
  )
  const [, flags] = /pnpm add (.*?) \S+\.tgz/.exec(readFileSync(join(ROOT, 'docs/getting-started.md'), 'utf8'))
  await run(folder, 'pnpm', 'add', ...flags.split(' '), tarball)
  assert.equal(await run(folder, 'pnpm', 'exec', 'emberswarm', 'run', 'job.ts'), EXPECTED)
})
