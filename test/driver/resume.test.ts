import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { sharedCluster } from '../support/clusters.js'
import { eventually } from '../support/processes.js'
import { resumingProject } from '../support/resuming.js'

const { cluster } = await sharedCluster({ peers: 2 })

/** Starts the job, and ends it by a signal once so many tasks are kept. With `HANG`, some task never ends. */
async function interrupt(project, body, tasks, signal = 'SIGKILL') {
  const running = project.start(body, { HANG: '1' })
  await eventually(
    () => existsSync(project.kept) && project.filesEnding('.task').length >= tasks,
    () => running.stderr,
  )
  running.signal(signal)
  await running.ended()
}

/** Whether a task hangs depends on its peer's globals, which an earlier job sets, so the code is the same in every run. */
const HANGING = `const hangs = async () => globalThis.isHanging && new Promise(() => {})
  const isHanging = Boolean(process.env.HANG)
  if (isHanging) await sc.range(0, 2).foreach(async () => { globalThis.isHanging = true; await new Promise((go) => setTimeout(go, 1000)) })`

for (const signal of ['SIGKILL', 'SIGINT']) {
  test(`after ${signal} only the missing tasks run, through a shuffle, and all is as in an unbroken run`, async () => {
    const body = `${HANGING}
      class Tally { constructor(readonly sum: number) {} plus(other) { return new Tally(this.sum + other.sum) } }
      const [total, seen] = [sc.doubleAccumulator(), sc.collectionAccumulator()]
      const sums = sc.range(0, 60, 1, 6).sample(1)
        .mapPartitions((items) => ran('writer') ?? [...items].map((x) => total.add(1 / (x + 3)) ?? [x % 10, new Tally(x / 7)]))
        .reduceByKey((left, right) => left.plus(right), 4)
        .mapPartitionsWithIndex(async (index, pairs) => (index === 3 && await hangs(), ran('reader ' + index), seen.add(index), pairs))
      const pairs = await sums.collect()
      show([pairs, pairs.every(([, tally]) => tally instanceof Tally), total.value, seen.value])`
    const project = resumingProject(cluster.env)
    await interrupt(project, body, 2 + 6 + 3, signal)
    const [resumed, unbroken] = [await project.run(body), await resumingProject(cluster.env).run(body)]
    assert.deepEqual(resumed, {
      stdout: unbroken.stdout,
      ran: ['reader 3'],
      notices: ['Took over 9 finished tasks from kept.'],
    })
    assert.match(resumed.stdout, /true,[\d.]+,\[0,1,2,3\]\]/)
  })
}

test('every kind of action is taken over, and one that a program does twice keeps two results', async () => {
  const body = `const noisy = sc.range(0, 12, 1, 3).map((x) => ran() ?? [x % 4, Math.random()])
    const table = sc.broadcast({ scale: (x) => 2 * x }), model = perSlot(() => table.value.scale(2))
    show([await noisy.collect(), await noisy.collect(), await noisy.take(5), await noisy.values().sum(), await noisy.sample(0.5).collect()])
    show([await noisy.sortBy(([, value]) => value).zipWithIndex().collect(), await noisy.broadcastJoin(noisy).coalesce(1).collect()])
    show(await noisy.join(noisy.cache()).union(sc.parallelize([new Date(0)])).map((each) => [each, model.value]).collect())
    show([await sc.csvFile('in.csv').map((row) => ran() ?? row).collect(), await sc.binaryFiles('in.csv').map(() => ran()).count()])
    for await (const pair of noisy.mapSettled(String).checkpoint()) show(pair)`
  const project = resumingProject(cluster.env, { 'in.csv': 'a,b\n1,x\n' })
  const [first, second] = [await project.run(body), await project.run(body)]
  const [once, twice] = JSON.parse(first.stdout.split('\n')[0])
  assert.notDeepEqual(once, twice)
  assert.deepEqual([second.stdout, second.ran], [first.stdout, []])
})

test('a save keeps its finished parts, and the same command gets past a save that is done', async () => {
  const body = `${HANGING}
    const rows = sc.range(0, 4, 1, 4).map(async (x) => (x === 3 && await hangs(), ran(x), x ? { x } : { x, y: 1 }))
    await rows.saveAsCsv('out')
    await rows.map(({ x }) => ({ path: x + '.txt', text: 'a' })).saveAsFiles('files')
    show(await sc.csvFile('out').collect())`
  const project = resumingProject(cluster.env)
  await interrupt(project, body, 2 + 3)
  const resumed = await project.run(body)
  // Three parts lack a column and are written again, and the second save is all new.
  assert.deepEqual(resumed.ran, ['0', '1', '1', '2', '2', '3', '3', '3'])
  assert.deepEqual(readdirSync(project.folder).sort(), ['files', 'job.ts', 'kept', 'out', 'package.json'])
  const again = await project.run(body)
  assert.deepEqual([again.stdout, again.ran], [resumed.stdout, []])
  writeFileSync(join(project.folder, 'out/notes.txt'), 'mine')
  assert.match(
    (await project.start(body).ended()).stderr,
    /it exists already, and has changed since an earlier run saved it/,
  )
  assert.equal(readFileSync(join(project.folder, 'out/notes.txt'), 'utf8'), 'mine')
})

test('an iterative job goes on from its last round, and keeps the outputs of only the latest', async () => {
  const body = (rounds) => `let state = sc.range(0, 2, 1, 2).map(() => new Uint8Array(2 ** 20))
    for (let round = 1; round <= ${rounds}; round++) {
      const step = sc.broadcast(round)
      state = state.map((bytes) => ran(step.value) ?? bytes.fill(bytes[0] + step.value)).checkpoint()
      await state.count()
      step.destroy()
    }
    show(await state.map((bytes) => bytes[9]).collect())`
  const project = resumingProject(cluster.env)
  await project.run(body(60))
  assert.ok(project.filesEnding('.output').length < 90, `${project.keptBytes()} bytes are kept`)
  const { stdout, ran } = await project.run(body(61))
  assert.deepEqual([stdout, ran], [`[${Array(2).fill(((61 * 62) / 2) % 256)}]\n`, ['61', '61']])
})
