/** Runs on Linux, with Windows' behaviour put in. */
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { AS_WINDOWS, injecting } from '../support/injections.js'
import { CLI, fileWith, folderWith, ROOT, start, succeeds } from '../support/processes.js'

const onWindows = (args, more = '') => start(process.execPath, [...injecting(AS_WINDOWS + more), CLI, ...args])
const runOnWindows = (source, more = '') => onWindows(['run', fileWith('job.mts', source)], more)

test('the harness freezes, thaws and stops its peers without signals', async () => {
  await succeeds(
    runOnWindows(`
      const { startCluster } = await import(${JSON.stringify(join(ROOT, 'dist/harness.mjs'))})
      const cluster = await startCluster({ peers: 1 })
      const [peer] = cluster.peers
      peer.freeze()
      await cluster.until(({ peers }) => peers.length === 0)
      peer.thaw()
      await cluster.until(({ peers }) => peers.length === 1)
      peer.freeze()
      await cluster.stop()`),
  )
})

test('printed commands suit PowerShell and cmd there, and run as they stand in a POSIX shell here', async (t) => {
  const args = ['coordinator', '--port', '0', '--driver-token', "it's & $more"]
  const [there, here] = [onWindows(args), start(process.execPath, [CLI, ...args])]
  t.after(() => Promise.all([there.stop(), here.stop()]))
  await there.says(/ peer "http:\S+"\n/)
  await there.says(
    /PowerShell:\n +\$env:EMBERSWARM_URL='http:\S+'; \$env:EMBERSWARM_TOKEN='it''s & \$more'; .*run JOB\.ts\n/,
  )
  await there.says(/cmd:\n +set EMBERSWARM_URL=http:\S+&& set EMBERSWARM_TOKEN=it's \^& \$more&& .*run JOB\.ts\n/)
  const [, variables] = await here.says(/(EMBERSWARM_URL=.*?) (?:npx )?emberswarm run/)
  assert.equal(String(execFileSync('sh', ['-c', `${variables} printenv EMBERSWARM_TOKEN`])), "it's & $more\n")
})

/** A virus scanner refuses so many renames of the finished folder. */
const scanner = (refusals) => `
  const fs = require('node:fs')
  const { renameSync } = fs
  let left = ${refusals}
  fs.renameSync = (from, to) => {
    if (from.endsWith('/new') && left-- > 0) throw Object.assign(new Error('EPERM: operation not permitted'), { code: 'EPERM' })
    renameSync(from, to)
  }`
const saving = (path) => `import { createContext } from 'emberswarm'
  await (await createContext({ slots: 1 })).parallelize(['new']).saveAsTextFile(${JSON.stringify(path)}, { overwrite: true })`

test('a save outlasts a virus scanner', async () => {
  const folder = folderWith()
  await succeeds(runOnWindows(saving(join(folder, 'out')), scanner(3)))
  assert.deepEqual([readdirSync(folder), readFileSync(join(folder, 'out/part-00000'), 'utf8')], [['out'], 'new\n'])
})

test('a finished save that cannot be put in place is kept, and so is what it was to replace', async () => {
  const path = join(folderWith({ 'out/old': 'old' }), 'out')
  const running = start(process.execPath, [
    ...injecting(scanner(Infinity)),
    CLI,
    'run',
    fileWith('job.mts', saving(path)),
  ])
  const [, kept] = /The finished files are in (\S+)\. Move/.exec((await running.ended()).stderr)
  assert.deepEqual([readFileSync(join(kept, 'part-00000'), 'utf8'), readdirSync(path)], ['new\n', ['old']])
})
