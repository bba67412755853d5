import assert from 'node:assert/strict'
import { test } from 'node:test'
import { captureStderr, sharedCluster } from '../support/clusters.js'
import { injecting } from '../support/injections.js'
import { CLI, fileWith, start } from '../support/processes.js'

const { sc, cluster } = await sharedCluster({ peers: 0 }, { maxFailures: 1 })
const peerWith = (source) =>
  start(process.execPath, [...injecting(source), CLI, 'peer', cluster.joinLink, '--slots', '1'])

/** The sandbox runs `source` before its own code, in its main thread and in each slot's. */
const sandboxWith = (source) => `
  const processes = require('node:child_process')
  const { fork } = processes
  processes.fork = (file, args, options) => fork(file, args, { ...options, execArgv: ${JSON.stringify(['--require', fileWith('first.cjs', source)])} })`

for (const [part, source] of [
  ['process', "throw new Error('Blocked by policy')"],
  ['thread', "if (!require('node:worker_threads').isMainThread) throw new Error('Blocked by policy')"],
]) {
  test(`a peer whose sandbox cannot start its ${part} says so and leaves, and no task is blamed`, async (t) => {
    captureStderr(t)
    const sum = sc.range(0, 4, 1, 2).sum()
    const { code, stderr } = await peerWith(sandboxWith(source)).ended()
    assert.equal(code, 1)
    assert.match(stderr, /cannot run tasks, since its sandbox does not start: .*Blocked by policy/)
    const fit = await cluster.addPeer()
    assert.equal(await sum, 6)
    await fit.leave()
  })
}

test('a machine for which WebRTC has no binary does not offer it', async (t) => {
  const peer = peerWith(
    "Object.defineProperty(process, 'arch', { value: 'riscv64' }); require('node:os').arch = () => 'riscv64'",
  )
  t.after(peer.stop)
  await peer.says(/has no build for this machine, so this peer has no WebRTC links[\s\S]*Joined/)
})
