import assert from 'node:assert/strict'
import { appendFileSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { printOfText } from '../../driver/resume/code-print.js'
import { pause, sharedCluster } from '../support/clusters.js'
import { packageOf } from '../support/package-projects.js'
import { folderWith } from '../support/processes.js'
import { resumingProject } from '../support/resuming.js'

const { cluster } = await sharedCluster({ peers: 1 })

const FILES = {
  ...packageOf(
    'outer',
    { dependencies: { inner: '1' } },
    { 'index.js': `module.exports = { base: 1, get: () => Symbol() && require('inner') + module.exports.base }` },
  ),
  ...packageOf('inner', {}, { 'index.js': 'module.exports = 1' }),
  'in/a.txt': '1\n',
  'in/b.txt': '2\n',
}
const JOB = `import outer from 'outer'
  outer.base = 1
  class Box { constructor(readonly content: number) {} open() { return this.content + 1 } }
  function helper(item) { return item + 1 }
  const settings = { rates: [1] }, table = sc.broadcast(new Map([[0, new Box(1)]])), model = perSlot(() => 1)
  const count = sc.longAccumulator()
  const boxes = sc.textFile('in').map((line) => ran('first') ?? count.add(1) ?? new Box(helper(Number(line)) + settings.rates[0] + table.value.get(0).content + model.value + outer.get()))
  show([await boxes.repartition(1).map((box) => ran('second') ?? 1 * box.open()).sum(), count.value])`
const ALL = ['first', 'first', 'second', 'second']

test('each change to what travels runs that work again, and one line says what it is', async () => {
  const project = resumingProject(cluster.env, FILES)
  let [job, { stdout }] = [JOB, await project.run(JOB)]
  const edit = (from, to) => () => {
    job = job.replace(from, to)
  }
  for (const [change, line, rerun = ALL] of [
    [edit('item + 1', 'item + 2'), 'repartition() again, since the function `helper` has'],
    [edit('rates: [1]', 'rates: [2]'), 'repartition() again, since the value of `settings` has'],
    [edit('new Box(1)', 'new Box(2)'), 'repartition() again, since the broadcast `table` has'],
    [edit('() => 1)', '() => 2)'), 'repartition() again, since the function given to perSlot() has'],
    [edit('base = 1', 'base = 2'), 'repartition() again, since the set-up of packages has'],
    [edit('content + 1', 'content + 2'), 'repartition() again, since the function `Box` has'],
    [edit('1 * box', '2 * box'), 'sum() again, since the function given to map() has', ['second', 'second']],
    [
      () => appendFileSync(join(project.folder, 'node_modules/inner/index.js'), '0'),
      'repartition() again, since the package inner has',
    ],
    [
      () => writeFileSync(join(project.folder, 'in/b.txt'), '3\n'),
      'repartition() again, since its input, in/b.txt, has',
      ALL.slice(1),
    ],
  ]) {
    change()
    const run = await project.run(job)
    assert.notEqual(run.stdout, stdout, line)
    assert.deepEqual(
      [run.ran, run.notices.filter((text) => !text.startsWith('Took'))],
      [rerun, [`Running tasks of ${line} changed.`]],
    )
    stdout = run.stdout
  }
  assert.equal(stdout, '[96,2]\n')
  assert.deepEqual(
    ['.task', '.output', '.stage'].map((ending) => project.filesEnding(ending).length),
    [3, 2, 2],
  )
})

test('comments, moved lines, new times and work before the job discard nothing', async () => {
  const project = resumingProject(cluster.env, FILES)
  const { stdout } = await project.run(JOB)
  for (const file of ['in/a.txt', 'node_modules/inner/index.js']) utimesSync(join(project.folder, file), 1, 1)
  const earlier = `const line = 1, item = sc.broadcast([class {}]), box = sc.doubleAccumulator()
    await sc.range(0, 1).map(() => box.add(item.value.length + line)).sum().catch(() => {})\n\n`
  const edited =
    earlier +
    JOB.replace('return item + 1', '\n/* one more */ return (item\n+ 1);').replace(
      '  const count',
      '// count\nconst count',
    )
  assert.deepEqual(await project.run(edited).then((run) => [run.stdout, run.ran]), [stdout, []])
  const later = await project.run(edited.replace('1 * box', '2 * box'))
  assert.deepEqual([later.stdout, later.ran], ['[34,2]\n', ['second', 'second']])
})

test('an added file costs only its own task, unless tasks can tell their partition', async () => {
  const project = resumingProject(cluster.env, { 'in/b': 'same', 'in/c': 'same' })
  const job = `import { taskContext } from 'emberswarm'
    const [files, lines] = [sc.binaryFiles('in'), sc.textFile('in')]
    show(await files.map(({ path }) => ran(path) ?? path).collect())
    show(await files.map(() => taskContext().partition).collect())
    show(await files.mapPartitionsWithIndex((index) => [index]).collect())
    show(await lines.zipWithIndex().values().collect())
    show(new Set(await lines.map(() => Math.random()).collect()).size)`
  await project.run(job)
  writeFileSync(join(project.folder, 'in/a'), 'new')
  const { stdout, ran } = await project.run(job)
  assert.deepEqual([stdout, ran], [`["a","b","c"]\n${'[0,1,2]\n'.repeat(3)}3\n`, ['a']])
})

test("an item that ran past the tasks' time limit runs again under another", async () => {
  const resume = folderWith()
  const statusWith = async (taskTimeoutMs) => {
    const sc = await cluster.createContext({ resume, taskTimeoutMs })
    const [{ status }] = await sc
      .range(0, 1)
      .mapSettled(() => pause(2000))
      .collect()
    await sc.stop()
    return status
  }
  assert.deepEqual([await statusWith(1000), await statusWith(undefined)], ['rejected', 'fulfilled'])
})

test('two texts have one print only if they mean the same', () => {
  const printOf = (text) => printOfText(text).digest
  assert.equal(printOf('(x) => ({ x, y: "a" })'), printOf(`x2 => ({ x: x2, /* y */ y: 'a' })`))
  const different = [
    '(a1, a2) => a1 - a2',
    '(a1, a2) => a2 - a1',
    '(a) => a.b1',
    '(a) => a.b2',
    '(a) => ({ a1: a })',
    '(a) => ({ a2: a })',
    '(a) => { return a }',
    '(a) => { return\na }',
    '() => { function f1() {} function f2() {} return f1.name }',
    '() => { function f1() {} function f2() {} return f2.name }',
    ...['1', '1n', '"1"', '1e999', 'null', '/1/', '/1/g', '`1`', '` 1`'].map((literal) => `() => ${literal}`),
  ]
  assert.equal(new Set(different.map(printOf)).size, different.length)
})
