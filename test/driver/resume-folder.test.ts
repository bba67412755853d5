import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { sharedCluster } from '../support/clusters.js'
import { canBuildLab } from '../support/lab.js'
import { folderWith } from '../support/processes.js'
import { resumingProject } from '../support/resuming.js'

const { cluster } = await sharedCluster({ peers: 1 })

const JOB = `show(await sc.range(0, 4, 1, 4).map((x) => ran('writer ' + x) ?? x).repartition(2).map((x) => x).glom().map((all) => ran('reader') ?? all).collect())`
const flip = (path) =>
  writeFileSync(
    path,
    readFileSync(path).map((byte, at, all) => (at === all.length - 1 ? ~byte : byte)),
  )

test('a torn or damaged file costs only its own task', async () => {
  const project = resumingProject(cluster.env)
  const { stdout } = await project.run(JOB)
  const writer = (partition) => project.filesEnding('.task').find((path) => path.includes(`-${partition}-1-`))
  const outputOf = (record) => join(project.kept, `${record.slice(-37, -5)}.output`)
  const rerun = () => project.run(JOB).then((run) => [run.stdout, run.ran])
  const [third, fourth] = [writer(2), writer(3)]
  truncateSync(fourth, statSync(fourth).size >> 1)
  for (const path of [outputOf(third), ...project.filesEnding('.json'), ...project.filesEnding('.stage')]) flip(path)
  assert.deepEqual(await rerun(), [stdout, ['writer 3']])
  // Only now is the damaged output needed.
  for (const path of project.filesEnding('.task')) if (!existsSync(outputOf(path))) flip(path)
  assert.deepEqual(await rerun(), [stdout, ['reader', 'reader', 'writer 2']])
})

test('two drivers cannot use one folder at once', async () => {
  const resume = folderWith()
  const first = await cluster.createContext({ resume })
  const { code, stderr } = await resumingProject(cluster.env)
    .start(`await createContext({ resume: '${resume}' })`)
    .ended()
  assert.equal(code, 1)
  assert.match(stderr, new RegExp(`another driver uses that folder \\(process ${process.pid} on `))
  await first.stop()
  await (await cluster.createContext({ resume })).stop()
  assert.deepEqual(readdirSync(resume), ['emberswarm-resume.json'])
})

test('a folder of a later format, and a file in the way, are refused by name', async () => {
  const folder = folderWith({ 'emberswarm-resume.json': '{"version":2}', file: '' })
  await assert.rejects(
    cluster.createContext({ resume: folder }),
    /has version 2, and this release knows only version 1/,
  )
  await assert.rejects(cluster.createContext({ resume: join(folder, 'file') }), {
    code: 'bad-file',
    message: /a file is in the way/,
  })
})

test("work of no more use goes, but not for one run that ends early, and never a file of the user's", async () => {
  const own = { 'kept/notes.task': 'a', 'kept/driver-1.lock': 'b', 'kept/old/x.output': 'c' }
  const project = resumingProject(cluster.env, own)
  const job = (partitions) => `await sc.range(0, 9, 1, ${partitions}).foreach(() => ran())`
  const records = () => project.filesEnding('.task').length - 1
  await project.run(job(9))
  await project.run(job(3))
  assert.equal(records(), 3)
  for (const left of [4, 4, 4, 4, 1]) {
    await project.run('await sc.range(0, 1).count()')
    assert.equal(records(), left)
  }
  for (const [path, text] of Object.entries(own)) assert.equal(readFileSync(join(project.folder, path), 'utf8'), text)
})

test('each context of a program keeps its own work in the one folder', async () => {
  const project = resumingProject(cluster.env)
  const job = `await sc.stop()
    for (const number of [1, 2, 3, 4, 5, 6, 7]) {
      const own = await createContext()
      await own.range(0, 1).foreach(() => ran(number))
      await own.stop()
    }`
  await project.run(job)
  for (const _ of [1, 2]) assert.deepEqual((await project.run(job)).ran, [])
})

test('a full disk gets a clear error, and loses nothing', { skip: !canBuildLab() }, async (t) => {
  const project = resumingProject(cluster.env, { 'kept/filler': '' })
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=1m', 'tmpfs', project.kept])
  t.after(() => execFileSync('umount', [project.kept]))
  writeFileSync(join(project.kept, 'filler'), Buffer.alloc(600_000))
  const job = `show((await sc.range(0, 8, 1, 8).map(() => ran() ?? new Uint8Array(100_000)).collect()).length)`
  assert.match(
    (await project.start(job).ended()).stderr,
    /Cannot keep finished work in .*kept: the disk is full\. Nothing that was kept is lost/,
  )
  const kept = project.filesEnding('.task').length
  rmSync(join(project.kept, 'filler'))
  const { stdout, ran } = await project.run(job)
  assert.deepEqual([kept > 0, stdout, ran.length], [true, '8\n', 8 - kept])
})
