import assert from 'node:assert/strict'
import { test } from 'node:test'
import { browserLab } from '../support/browsers.js'
import { AS_WINDOWS, injecting } from '../support/injections.js'
import { CLI, cli, fileWith, folderWith, linksOf, start, startPeer, succeeds } from '../support/processes.js'

const lab = await browserLab()
const labTest = lab ? test : () => {}

/** Each task waits, so that every slot gets one. */
const jobWith = (options) =>
  fileWith(
    'job.ts',
    `import { createContext, taskContext } from 'emberswarm'
    const sc = await createContext({ peers: 1, slots: 1, speculation: false, ...${JSON.stringify(options)} })
    await sc.waitForPeers(Number(process.argv[2]))
    const pause = () => new Promise((resolve) => setTimeout(resolve, 300))
    const peers = await sc.range(0, 3).map(() => pause().then(() => taskContext().peer)).collect()
    console.log(new Set(peers).size, sc.joinLink)`,
  )

labTest(
  'one command borrows a tab and a Node peer, tells them of its end, and has them back for a rerun',
  async (t) => {
    const options = { env: { EMBERSWARM_HOME: folderWith(), ...lab.env } }
    const first = cli(['run', '--share', jobWith({}), '3'], options)
    const { joinLink, url } = await linksOf(first)
    assert.equal(url, `http://${lab.address}:7077`)
    assert.match(first.stderr, /█▀▀▀▀▀█|▄▄▄▄▄/)
    const [page, peer] = await Promise.all([lab.open(t, joinLink), startPeer(t, joinLink)])
    await page.getByLabel('Cores to use').fill('1')
    await page.getByRole('button', { name: 'Start' }).click()
    assert.equal((await succeeds(first)).stdout, `3 ${joinLink}\n`)
    await Promise.all([page.getByText('The job has ended').waitFor(), peer.says(/The job has ended\. Thank you!/)])

    const again = cli(['run', jobWith({ share: true }), '3'], { env: { EMBERSWARM_HOME: options.env.EMBERSWARM_HOME } })
    assert.equal((await succeeds(again)).stdout, `3 ${joinLink}\n`)
  },
)

labTest('a second shared job takes the next port, and Ctrl-C tells the volunteers too', async (t) => {
  const first = cli(['run', '--share', jobWith({}), '9'])
  const peer = await startPeer(t, (await linksOf(first)).joinLink)
  const second = await succeeds(cli(['run', '--share', jobWith({}), '1']))
  assert.match(second.stderr, /Port 7077 is in use, so these links have port 7078/)
  process.kill(-first.pid, 'SIGINT')
  await Promise.all([first.ended(), peer.says(/The job has ended/)])
})

labTest('without the flag nothing is shared, though the machine is on a network', async () => {
  const { stdout, stderr } = await succeeds(cli(['run', jobWith({}), '1']))
  assert.match(stdout, /^1 http:\/\/127\.0\.0\.1:/)
  assert.equal(stderr, '')
})

labTest("the README's example waits for a volunteer, and counts the primes below a million", async (t) => {
  const job = cli(['run', '--share', 'examples/borrow-a-room.ts', '1000000'])
  const { joinLink } = await linksOf(job)
  await job.says(/Waiting for 1 more peer/)
  await startPeer(t, joinLink)
  assert.match((await succeeds(job)).stdout, /^78498 primes/)
})

/** Windows ends a process's children with it, unless they are detached. */
const ENDS_CHILDREN = `
  const processes = require('node:child_process')
  const { fork } = processes
  processes.fork = (file, options) => {
    const child = fork(file, options)
    if (!options.detached) process.on('exit', () => child.kill('SIGKILL'))
    return child
  }`

labTest('on Windows too, volunteers hear of the end of a job that never stops its context', async (t) => {
  const job = start(process.execPath, [
    ...injecting(AS_WINDOWS + ENDS_CHILDREN),
    CLI,
    'run',
    '--share',
    jobWith({}),
    '2',
  ])
  const peer = await startPeer(t, (await linksOf(job)).joinLink)
  await Promise.all([succeeds(job), peer.says(/The job has ended/)])
})
