import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Scheduler } from '../../coordinator/scheduling/scheduler.js'

const FAILURE = { kind: 'error', summary: 'boom' }

/** Drives a scheduler by hand. Each step returns the commands that it caused, as text. */
function scenario(slotsByPeer) {
  let commands = []
  let nowMs = 0
  const label = ({ task, worker }) => `${task.stage.spec.name}${task.partition}@${worker.peer.id}`
  const attempts = new Map()
  const scheduler = new Scheduler(
    {
      introduce() {},
      retire() {},
      run(attempt) {
        attempt.startedAtMs = nowMs
        attempts.set(label(attempt), attempt)
        commands.push(`run ${label(attempt)}`)
      },
      cancel: (attempt) => commands.push(`cancel ${label(attempt)}`),
      commit: (attempt) => commands.push(`commit ${label(attempt)}`),
      setAside: (worker) => commands.push(`set aside ${worker.peer.id}`),
      fail(attempt, failure) {
        commands.push(`give up ${label(attempt)}: ${failure.summary}`)
        scheduler.closeStage(attempt.task.stage)
      },
    },
    0,
  )
  const peers = new Map()
  const step =
    (event) =>
    (...args) => {
      commands = []
      event(...args)
      scheduler.dispatch(nowMs)
      return commands.join(', ')
    }
  const end = (name) => {
    scheduler.freeSlot(attempts.get(name))
    return attempts.get(name)
  }
  const steps = {
    join: step((id, slots = 1) => scheduler.workers.add(peers.set(id, { id, slots }).get(id))),
    leave: step((id) => scheduler.removePeer(peers.get(id))),
    submit: step((name, tasks, spec = {}) => {
      const stage = scheduler.openStage({ id: name }, 1, { name, maxFailures: 4, speculation: true, ...spec })
      for (let partition = 0; partition < tasks; partition++) scheduler.addTask(stage, partition, undefined)
    }),
    succeed: step((name) => scheduler.succeed(end(name), {}, nowMs)),
    fail: step((name) => scheduler.fail(end(name), FAILURE, nowMs)),
    stopped: step((name) => scheduler.lose(end(name))),
    wait: step((ms) => {
      nowMs += ms
    }),
  }
  for (const [id, slots] of Object.entries(slotsByPeer)) steps.join(id, slots)
  return steps
}

test('tasks wait for a peer, spread over peers, and never exceed their slots', () => {
  const s = scenario({})
  assert.equal(s.submit('a', 1), '')
  assert.equal(s.join('p', 2), 'run a0@p')
  s.join('q', 2)
  s.succeed('a0@p')
  assert.equal(s.submit('b', 5), 'run b0@q, run b1@p, run b2@q, run b3@p')
  assert.equal(s.succeed('b1@p'), 'commit b1@p, run b4@p')
})

test('a free slot goes to the driver with the fewest running', () => {
  const s = scenario({ p: 4 })
  s.submit('a', 100)
  s.submit('b', 100)
  assert.equal(s.succeed('a0@p'), 'commit a0@p, run b0@p')
  assert.equal(s.succeed('a1@p'), 'commit a1@p, run b1@p')
  assert.equal(s.succeed('a2@p'), 'commit a2@p, run a4@p')
})

test('a failed task goes to other peers, and gets maxFailures attempts', () => {
  const s = scenario({ p: 2, q: 1, r: 1 })
  assert.equal(s.submit('a', 1), 'run a0@p')
  assert.equal(s.fail('a0@p'), 'run a0@q')
  assert.equal(s.fail('a0@q'), 'run a0@r')
  assert.equal(s.fail('a0@r'), 'run a0@p')
  assert.equal(s.fail('a0@p'), 'give up a0@p: boom')
})

test('a failed task waits for a busy peer that it has not tried, but not for ever', () => {
  const s = scenario({ p: 1, q: 1 })
  s.submit('a', 2, { speculation: false })
  assert.equal(s.fail('a0@p'), '')
  assert.equal(s.wait(30_000), 'run a0@p')
})

test('the last attempt is kept for a peer that has finished a task', () => {
  const s = scenario({ good: 1, bad: 1 })
  s.submit('a', 3, { maxFailures: 2, speculation: false })
  assert.equal(s.succeed('a0@good'), 'commit a0@good, run a2@good')
  assert.equal(s.fail('a1@bad'), '')
  assert.equal(s.join('unknown'), '')
  assert.equal(s.succeed('a2@good'), 'commit a2@good, run a1@good')
})

test('departures use up no failure budget, up to a bound of their own', () => {
  const s = scenario({})
  s.submit('a', 1, { maxFailures: 1 })
  for (let peer = 1; peer < 100; peer++) {
    assert.equal(s.join(`p${peer}`), `run a0@p${peer}`)
    assert.equal(s.leave(`p${peer}`), '')
  }
  s.join('last')
  assert.match(s.leave('last'), /give up a0@last: 100 peers left while they ran it/)
})

test('a peer that fails what others finish is set aside for a while, unless it is the only one left', () => {
  const s = scenario({ bad: 3 })
  s.submit('a', 3)
  s.join('good', 3)
  for (const partition of [0, 1, 2]) assert.equal(s.fail(`a${partition}@bad`), `run a${partition}@good`)
  s.succeed('a0@good')
  s.succeed('a1@good')
  assert.equal(s.succeed('a2@good'), 'set aside bad, commit a2@good')
  assert.equal(s.submit('b', 4), 'run b0@good, run b1@good, run b2@good')
  assert.equal(s.wait(30_000), 'run b3@bad')
  assert.equal(s.fail('b3@bad'), '')
  s.succeed('b0@good')
  assert.match(s.succeed('b3@good'), /^set aside bad/)
  assert.equal(s.leave('good'), 'run b1@bad, run b2@bad')
})

test('a straggler is raced, the first success counts, and the loser is stopped', () => {
  const s = scenario({ fast: 1, slow: 1 })
  s.submit('a', 2)
  s.wait(1000)
  assert.equal(s.succeed('a0@fast'), 'commit a0@fast')
  assert.equal(s.wait(200), 'run a1@fast')
  s.wait(100)
  assert.equal(s.succeed('a1@fast'), 'commit a1@fast, cancel a1@slow')
  assert.equal(s.succeed('a1@slow'), '', 'a result that was already on its way')
})

test('a peer that lost a race by far is asked last, and is raced at once', () => {
  const s = scenario({ fast: 1, slow: 1 })
  s.submit('a', 2)
  s.succeed('a0@fast')
  s.wait(5000)
  s.succeed('a1@fast')
  s.stopped('a1@slow')
  assert.equal(s.submit('b', 2), 'run b0@fast, run b1@slow')
  assert.equal(s.succeed('b0@fast'), 'commit b0@fast, run b1@fast')
})
