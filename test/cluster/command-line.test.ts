import assert from 'node:assert/strict'
import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import {
  cli,
  fileWith,
  folderWith,
  freePort,
  listening,
  runScript,
  startCoordinator,
  startPeer,
  succeeds,
} from '../support/processes.js'

const job = (body) => `import { createContext } from 'emberswarm'\nconst sc = await createContext()\n${body}\n`
const COUNT_JOB = job('console.log(await sc.range(0, 10).count())')

async function failsWith(running, message) {
  const { code, stdout, stderr } = await running.ended()
  assert.deepEqual([code, stdout], [1, ''], stderr)
  assert.match(stderr, message)
  assert.equal(stderr.match(/^\S/gm).length, 1, `More than one message:\n${stderr}`)
  assert.doesNotMatch(stderr, /dist\/|node:internal/)
}

describe('one clear message, a non-zero exit and no process left', { concurrency: 2 }, () => {
  test('a missing file', () =>
    failsWith(cli(['run', 'examples/access-log.ts', 'absent.log']), /Cannot read absent\.log: there is no such file/))

  test('a missing job', () => failsWith(cli(['run', 'absent.ts']), /Cannot run absent\.ts/))

  test('a busy port', async () => {
    const { port } = await listening()
    await failsWith(cli(['coordinator', '--port', String(port)]), /port is in use.*--port/)
  })

  test('a wrong token', async (t) => {
    const { url } = await startCoordinator(t)
    const env = { EMBERSWARM_URL: url, EMBERSWARM_TOKEN: 'wrong' }
    await failsWith(runScript(COUNT_JOB, { env }), /driver token is wrong.*EMBERSWARM_TOKEN/)
    await failsWith(cli(['peer', `${url}/join#wrong`]), /join token is wrong/)
    await failsWith(cli(['peer', `${url}/join`]), /no join token/)
    await failsWith(cli(['status'], { env }), /refused the token/)
  })

  test('an unreachable coordinator', async () => {
    const url = `http://127.0.0.1:${await freePort()}`
    const message = /Cannot reach the coordinator at http:\/\/127\.0\.0\.1:\d+\. Nothing is listening/
    await failsWith(runScript(COUNT_JOB, { env: { EMBERSWARM_URL: url, EMBERSWARM_TOKEN: 'any' } }), message)
    await failsWith(cli(['peer', `${url}/join#any`]), message)
  })

  test('a server that never answers', async () => {
    const { port } = await listening((socket) => socket.on('error', () => {}).resume())
    await failsWith(cli(['peer', `127.0.0.1:${port}/join#any`]), /No answer came within 5 s/)
  })

  test('a throwing task', () =>
    failsWith(
      runScript(job("await sc.range(0, 4).foreach((x: number) => {\n  if (x === 2) throw new Error('boom')\n})")),
      /partition 2 after 4 attempts.*Error: boom\n +at \S+job\.ts:4:/,
    ))

  test('a damaged token file', async () => {
    const env = { EMBERSWARM_HOME: folderWith({ 'tokens.json': '{"join": secret' }) }
    await failsWith(cli(['coordinator', '--port', '0'], { env }), /tokens\.json: it is not JSON\. Mend or delete it/)
  })
})

test('generated tokens are kept, for this user only', async (t) => {
  const env = { EMBERSWARM_HOME: join(folderWith(), 'new') }
  const first = await startCoordinator(t, [], { env })
  assert.equal((await first.running.stop()).code, 0)
  const second = await startCoordinator(t, ['--join-token', 'given #1'], { env })
  assert.equal(second.token, first.token)
  const file = join(env.EMBERSWARM_HOME, 'tokens.json')
  assert.equal(statSync(file).mode & 0o777, 0o600)
  assert.deepEqual(JSON.parse(readFileSync(file, 'utf8')), {
    version: 1,
    join: first.joinLink.split('#')[1],
    driver: first.token,
  })
  await startPeer(t, second.joinLink, ['--name', 'lap\x1b[2Jtop'])
  const { stdout } = await succeeds(cli(['status', '--url', second.url], { env }))
  assert.match(stdout, /lap\\u001b\[2Jtop +\S+ +node +127\.0\.0\.1 +0\/1/)
})

test('a job with no peer waits and says so, with a join link that works', async (t) => {
  const { env } = await startCoordinator(t)
  const driver = runScript(COUNT_JOB, { env })
  const [, link] = await driver.says(/Waiting for a peer.*emberswarm peer '(\S+)'/)
  await startPeer(t, link)
  assert.equal((await succeeds(driver)).stdout, '10\n')
})

test('Ctrl-C on a peer hands its tasks back at once', async (t) => {
  const { env, joinLink, running } = await startCoordinator(t)
  const first = await startPeer(t, joinLink)
  const body =
    "console.log(await sc.range(0, 1).map(() => { console.log('running'); while (taskContext().attempt === 0); return 'done' }).collect())"
  const driver = runScript(`import { taskContext } from 'emberswarm'\n${job(body)}`, { env })
  await driver.says(/running/)
  await startPeer(t, joinLink)
  process.kill(-first.pid, 'SIGINT')
  await succeeds(first)
  assert.match((await succeeds(driver)).stdout, /done/)
  await running.says(/Peer \S+ left\. The other end closed/)
})

test('a job gets its arguments, flags too, and its exit code is kept', async () => {
  const file = fileWith(
    'job.ts',
    'console.log(process.argv.slice(2).join(), require.main === module)\nprocess.exitCode = 3',
  )
  const { code, stdout } = await cli(['run', file, 'a', '--help']).ended()
  assert.deepEqual([code, stdout], [3, 'a,--help true\n'])
})

test('every command has help with an example', async () => {
  for (const command of ['coordinator', 'peer', 'run', 'churn', 'status']) {
    assert.match((await succeeds(cli([command, '--help']))).stdout, new RegExp(`Example:\\n  emberswarm ${command} `))
  }
})

test('behind a tunnel, volunteers get its address, and the job is run on loopback', async (t) => {
  const { running, joinLink } = await startCoordinator(t, ['--public-url', 'https://tunnel.example.test'])
  assert.match(joinLink, /^https:\/\/tunnel\.example\.test\/join#/)
  await running.says(/EMBERSWARM_URL=http:\/\/127\.0\.0\.1:\d+ /)
})
