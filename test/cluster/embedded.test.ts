import assert from 'node:assert/strict'
import { readdirSync, readFileSync, readlinkSync } from 'node:fs'
import { test } from 'node:test'
import { createContext, taskContext } from 'emberswarm'
import { pause } from '../support/clusters.js'
import { CLI, childrenOf, fileWith, runScript, start, succeeds } from '../support/processes.js'

const IMPORT = "import { createContext } from 'emberswarm'\n"
const members = () =>
  childrenOf(process.pid).filter((pid) => readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes('local-process.cjs'))

function listeningAddresses(pids) {
  const inodes = pids.flatMap((pid) =>
    readdirSync(`/proc/${pid}/fd`).map((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`)),
  )
  const sockets = ['tcp', 'tcp6', 'udp', 'udp6'].flatMap((table) =>
    readFileSync(`/proc/net/${table}`, 'utf8').trim().split('\n'),
  )
  const fields = sockets.map((line) => line.trim().split(/\s+/))
  return new Set(
    fields.filter((entry) => inodes.includes(`socket:[${entry[9]}]`)).map((entry) => entry[1].split(':')[0]),
  )
}

test('it has the peers that were asked for, stays on loopback, replaces a dead process, and stops whole', async () => {
  await using sc = await createContext({ peers: 3, slots: 1, speculation: false })
  const shared = sc.broadcast(crypto.getRandomValues(new Uint8Array(60_000)))
  const peers = await sc
    .range(0, 3)
    .map(() => shared.value && taskContext().peer)
    .collect()
  assert.equal(new Set(peers).size, 3)
  assert.deepEqual(listeningAddresses(members()), new Set(['0100007F']))

  const count = sc.longAccumulator()
  const action = sc.range(0, 12, 1, 12).foreach(() => pause(100).then(() => count.add(1)))
  for (const pid of members()) process.kill(pid, 'SIGKILL')
  await action
  assert.equal(count.value, 12)

  await sc.waitForPeers(3)
  const sandboxes = members().flatMap(childrenOf)
  assert.equal(sandboxes.length, 3)
  await sc.stop()
  assert.deepEqual(members(), [])
  for (const pid of sandboxes) assert.throws(() => process.kill(pid, 0), { code: 'ESRCH' })
})

test('an idle context does not keep a finished script alive', async () => {
  const { stdout, stderr } = await succeeds(
    runScript(`${IMPORT}const sc = await createContext()\nconsole.log(await sc.range(0, 3).count())`),
  )
  assert.deepEqual([stdout, stderr], ['3\n', ''])
})

test("the driver's death ends the cluster, even in an endless task", async () => {
  const driver = runScript(
    `${IMPORT}const sc = await createContext()\nawait sc.range(0, 1).foreach(() => { console.log('spinning'); for (;;); })`,
  )
  await driver.says(/spinning/)
  driver.signal('SIGKILL')
  assert.equal((await driver.ended()).code, 'SIGKILL')
})

test('a terminal gets a progress bar, which is cleared at the end', async () => {
  const body = 'await sc.range(0, 8, 1, 8).foreach(() => new Promise((resolve) => setTimeout(resolve, 200)))'
  const file = fileWith('job.ts', `${IMPORT}const sc = await createContext({ peers: 1, slots: 1 })\n${body}`)
  const { stdout } = await succeeds(
    start('script', ['-qec', `"${process.execPath}" "${CLI}" run "${file}"`, '/dev/null']),
  )
  assert.match(stdout, /foreach \[█+·+\] [1-7]\/8 tasks, 1 peer/)
  assert.ok(stdout.endsWith('\r\x1b[K'))
})
