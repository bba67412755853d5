import assert from 'node:assert/strict'
import { test } from 'node:test'
import { newTask } from '../../coordinator/scheduling/model.js'
import { Scheduler } from '../../coordinator/scheduling/scheduler.js'

const FAILURE = { kind: 'error', summary: 'boom' }

const label = ({ task, load }) => `${task.stage.spec.name}${task.partition}@${load.peer.id}`

/** The commands that a transcript shows. */
const WORDING = {
  run: ({ attempt }) => `run ${label(attempt)}`,
  cancel: ({ attempt, grace }) =>
    `cancel ${label(attempt)}${grace ? ` in ${grace.runningMs} ms, or ${grace.loadingMs} if loading` : ''}`,
  recall: ({ attempt }) => `recall ${label(attempt)}`,
  commit: ({ attempt }) => `commit ${label(attempt)}`,
  'pull-result': ({ attempt }) => `pull ${label(attempt)}`,
  'report-failure': ({ attempt, failure }) => `give up ${label(attempt)}: ${failure.summary}`,
  'report-lost-input': ({ task }) => `lost input of ${task.stage.spec.name}${task.partition}`,
  'set-aside': ({ load }) => `set aside ${load.peer.id}`,
  'ask-for-voters': () => 'needs another peer',
  ban: ({ load }) => `ban ${load.peer.id}`,
}

/** Drives a scheduler by hand. Each step returns the commands that it caused, as text. */
function scenario(slotsByPeer) {
  let nowMs = 0
  let lostInputs = []
  const attempts = new Map()
  const peers = new Map()
  const stages = new Map()
  const sameDriver = { id: 'same' }
  const scheduler = new Scheduler(
    () => lostInputs,
    () => 0.5,
  )
  const step =
    (event) =>
    (...args) => {
      const commands = [...(event(...args) ?? []), ...scheduler.rebalance(nowMs)]
      for (const { attempt } of commands.filter(({ type }) => type === 'run')) {
        if (!attempt.isSentAhead) attempt.startedAtMs = nowMs
        attempts.set(label(attempt), attempt)
      }
      return commands.flatMap((command) => WORDING[command.type]?.(command) ?? []).join(', ')
    }
  const claim = (name, digest, missingBlobs = [], success = {}) =>
    scheduler.succeeded(
      attempts.get(name),
      { success, digest, missingBlobs, waitingBytes: 6 * missingBlobs.length, roomBytes: 10 },
      nowMs,
    )
  const steps = {
    join: step((id, slots = 1, traits = {}) => scheduler.loads.add(peers.set(id, { id, slots, ...traits }).get(id))),
    leave: step((id) => scheduler.removePeer(peers.get(id))),
    submit: step((name, tasks, spec = {}, holders = [], heldBytes = 1_000_000) => {
      const input = { bytes: 1_000_000, bytesByPeer: new Map(holders.map((id) => [peers.get(id), heldBytes])) }
      const stage = scheduler.queues.open(spec.recipes ? sameDriver : { id: name }, 1, {
        name,
        maxFailures: 4,
        speculation: true,
        verify: 1,
        expectedTasks: tasks,
        ...spec,
      })
      stages.set(name, stage)
      for (let partition = 0; partition < tasks; partition++)
        scheduler.addTask(newTask(stage, partition, {}, false), input, nowMs)
    }),
    succeed: step((name) => claim(name)),
    leaveOutput: step((name, bytes) => claim(name, undefined, [], { output: { blob: `root.${bytes}.4096` } })),
    answer: step(claim),
    announce: step((name) => claim(name, undefined, ['a large result'])),
    deliver: step((name) => scheduler.delivered(attempts.get(name), nowMs)),
    started: step((name) => scheduler.started(attempts.get(name), nowMs)),
    loading: step((name) => scheduler.loading(attempts.get(name), true, nowMs)),
    loaded: step((name) => scheduler.loading(attempts.get(name), false, nowMs)),
    close: step((name) => scheduler.closeStage(stages.get(name))),
    givenBack: step((name) => scheduler.recalled(attempts.get(name))),
    fail: step((name) => scheduler.failed(attempts.get(name), FAILURE, nowMs)),
    stopped: step((name) => scheduler.stopped(attempts.get(name))),
    loseInputs: step(() => {
      lostInputs = ['an output']
    }),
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

test('over a long trip, short tasks are sent ahead, and taken back from a peer that falls behind', () => {
  const s = scenario({ far: 1 })
  s.submit('a', 4, { speculation: false })
  s.wait(50)
  assert.equal(s.succeed('a0@far'), 'commit a0@far, run a1@far')
  s.wait(100)
  s.started('a1@far')
  s.wait(50)
  assert.equal(s.succeed('a1@far'), 'commit a1@far, run a2@far, run a3@far')
  assert.equal(s.join('idle'), '')
  assert.equal(s.wait(400), 'recall a3@far')
  assert.equal(s.givenBack('a3@far'), 'run a3@idle')
})

test('verify commits when two peers agree, asks a third to break a tie, and bans the loser', () => {
  const s = scenario({ p: 1, liar: 1 })
  assert.equal(s.submit('a', 1, { verify: 2 }), 'run a0@p, run a0@liar')
  assert.equal(s.answer('a0@p', 'right'), '')
  assert.equal(s.answer('a0@liar', 'wrong'), 'needs another peer')
  assert.equal(s.join('q'), 'run a0@q')
  assert.equal(s.answer('a0@q', 'right'), 'commit a0@q, ban liar')
})

test('verify bans no peer that only another engine contradicts', () => {
  const s = scenario({})
  s.join('firefox', 1, { engine: 'SpiderMonkey' })
  for (const id of ['p', 'q']) s.join(id, 1, { engine: 'V8' })
  s.submit('a', 1, { verify: 2 })
  s.answer('a0@firefox', 'last bit 0')
  s.answer('a0@p', 'last bit 1')
  assert.equal(s.answer('a0@q', 'last bit 1'), 'commit a0@q')
})

test('verify asks a peer of another invite, even if it must wait for one', () => {
  const s = scenario({})
  s.join('other', 1, { invite: 'school' })
  s.submit('busy', 1)
  for (const id of ['p', 'twin']) s.join(id, 1, { invite: 'club' })
  assert.equal(s.submit('a', 1, { verify: 2 }), 'run a0@p')
  assert.equal(s.answer('a0@p', 'right'), '')
  assert.equal(s.succeed('busy0@other'), 'commit busy0@other, run a0@other')
})

test('adaptive verify checks a new peer every time, and a proven one by sample', () => {
  const s = scenario({ p: 1, q: 1 })
  const answersFor = (name) => {
    const [, first] = /run (\S+)/.exec(s.submit(name, 1, { verify: 'adaptive' }))
    const [, second] = /run (\S+)/.exec(s.answer(first, 'right')) ?? []
    if (second) assert.match(s.answer(second, 'right'), /^commit/)
    return second ? 2 : 1
  }
  assert.deepEqual([...'abcdefghij'].map(answersFor), [2, 2, 2, 2, 2, 2, 2, 2, 1, 1])
})

test('a large result counts once it is here, and not if its peer leaves first', () => {
  const s = scenario({ p: 1 })
  s.submit('a', 1)
  assert.equal(s.announce('a0@p'), 'pull a0@p')
  s.join('q')
  assert.equal(s.leave('p'), 'run a0@q')
  assert.equal(s.deliver('a0@p'), '')
  assert.equal(s.announce('a0@q'), 'pull a0@q')
  assert.equal(s.deliver('a0@q'), 'commit a0@q')
  assert.equal(s.deliver('a0@q'), '')
})

test('a task whose input is lost goes back to its driver', () => {
  const s = scenario({})
  s.submit('a', 1)
  s.loseInputs()
  assert.equal(s.join('p'), 'lost input of a0')
})

test('results that wait beyond the room of their peer keep its slots', () => {
  const s = scenario({ p: 1 })
  s.submit('a', 4)
  assert.equal(s.announce('a0@p'), 'pull a0@p, run a1@p')
  assert.equal(s.announce('a1@p'), 'pull a1@p')
  assert.equal(s.deliver('a0@p'), 'commit a0@p, run a2@p')
})

test('a straggler whose input is lost by now runs on', () => {
  const s = scenario({ fast: 1, slow: 1 })
  s.submit('a', 2)
  s.succeed('a0@fast')
  s.loseInputs()
  assert.equal(s.wait(5000), '')
  assert.equal(s.succeed('a1@slow'), 'commit a1@slow')
})

test('a task that has failed is raced too, as long as it has attempts to spare', () => {
  for (const [maxFailures, race] of [
    [3, 'run a1@q'],
    [2, ''],
  ]) {
    const s = scenario({ p: 1, q: 1 })
    s.submit('a', 2, { maxFailures })
    s.succeed('a0@p')
    assert.equal(s.fail('a1@q'), 'run a1@p')
    assert.equal(s.wait(5000), race)
  }
})

const MODEL = { recipes: [7] }

/** The attempt loads for `ms`, and succeeds at once. */
function warmUp(s, name, ms = 1000) {
  s.loading(name)
  s.wait(ms)
  s.loaded(name)
  return s.succeed(name)
}

test('a slot that is loading is not raced, and its time counts only from when it has loaded', () => {
  const s = scenario({ fast: 1, slow: 1 })
  s.submit('a', 2, MODEL)
  s.loading('a1@slow')
  assert.equal(warmUp(s, 'a0@fast'), 'commit a0@fast')
  assert.equal(s.wait(20_000), '')
  assert.equal(s.loaded('a1@slow'), '')
  assert.equal(s.wait(150), '')
  assert.equal(s.wait(100), 'run a1@fast', 'the pace leaves out the loading of the first task too')
})

test('loading that stalls is raced even without speculation, however many have stalled, and marks no peer slow', () => {
  const s = scenario({ p: 1, q: 1, r: 1, working: 1 })
  s.submit('a', 1, { ...MODEL, speculation: false })
  for (const [stalled, next] of [
    ['p', 'q'],
    ['q', 'r'],
    ['r', 'working'],
  ]) {
    s.loading(`a0@${stalled}`)
    assert.equal(s.wait(30_000), '')
    assert.equal(s.wait(1), `run a0@${next}`)
  }
  assert.match(warmUp(s, 'a0@working'), /^commit a0@working, cancel a0@p in 1000 ms, or 30000 if loading, cancel a0@q/)
  s.stopped('a0@p')
  assert.equal(s.submit('b', 2), 'run b0@working, run b1@p')
  assert.equal(s.succeed('b0@working'), 'commit b0@working', 'a slow peer would be raced at once')
})

test('loading that no slot has finished is cancelled at once', () => {
  const s = scenario({ p: 1 })
  s.submit('a', 1, MODEL)
  s.loading('a0@p')
  assert.equal(s.close('a'), 'cancel a0@p')
})

test('a cancelled task of any stage gets as long to end as its slot has taken to load', () => {
  const s = scenario({ warm: 1, cold: 1 })
  s.submit('a', 1, MODEL)
  warmUp(s, 'a0@warm', 3000)
  assert.equal(s.submit('b', 2, { recipes: [] }), 'run b0@cold, run b1@warm')
  assert.equal(s.close('b'), 'cancel b0@cold, cancel b1@warm in 3000 ms, or 0 if loading')
})

test('tasks go to warm slots, and to cold ones when there is more work than that', () => {
  const s = scenario({ p: 2, q: 2, r: 1 })
  s.submit('a', 1, MODEL)
  warmUp(s, 'a0@p')
  for (const name of 'bcd') {
    assert.equal(s.submit(name, 1, MODEL), `run ${name}0@p`)
    s.succeed(`${name}0@p`)
  }
  assert.equal(s.submit('other', 1, { recipes: [8] }), 'run other0@q')
  s.succeed('other0@q')
  assert.equal(s.submit('e', 5, MODEL), 'run e0@p, run e1@r, run e2@q, run e3@p, run e4@q')
})

test('a task goes at once to any peer that holds its input, and to another only after a wait', () => {
  const s = scenario({ p: 1, q: 1, r: 1 })
  assert.equal(s.submit('a', 3, { speculation: false }, ['q', 'r']), 'run a0@q, run a1@r')
  assert.equal(s.wait(999), '')
  assert.equal(s.wait(1), 'run a2@p')
})

test('leaves go out in runs of neighbours, and a peer with none left halves the longest run', () => {
  const s = scenario({ p: 1, q: 1 })
  assert.equal(s.submit('a', 8, { role: 'leaves' }), 'run a0@p, run a4@q')
  for (const partition of [0, 1, 2])
    assert.equal(s.succeed(`a${partition}@p`), `commit a${partition}@p, run a${partition + 1}@p`)
  assert.equal(s.succeed('a3@p'), 'commit a3@p, run a6@p')
  assert.equal(s.succeed('a4@q'), 'commit a4@q, run a5@q')
})

test("a peer takes or races another's large leaves only once that would have cost less than waiting", () => {
  const s = scenario({ p: 1, q: 1 })
  s.submit('a', 4, { role: 'leaves' })
  assert.equal(s.leaveOutput('a0@p', 1_000_000), 'commit a0@p, run a1@p')
  assert.equal(s.leaveOutput('a1@p', 1_000_000), 'commit a1@p')
  assert.equal(s.wait(1999), '')
  assert.equal(s.wait(1), 'run a3@p')
})

test('leaves that take longer to make than to send are taken over at once', () => {
  const s = scenario({ p: 1, q: 1 })
  s.submit('a', 4, { role: 'leaves', speculation: false })
  s.wait(2500)
  s.leaveOutput('a0@p', 1_000_000)
  assert.equal(s.leaveOutput('a1@p', 1_000_000), 'commit a1@p, run a3@p')
})

test('no peer waits for its neighbours while the driver still holds tasks back', () => {
  const s = scenario({ p: 1, q: 1 })
  s.submit('a', 4, { role: 'leaves', expectedTasks: 100 })
  s.leaveOutput('a0@p', 1_000_000)
  assert.equal(s.leaveOutput('a1@p', 1_000_000), 'commit a1@p, run a3@p')
})

test('a merge runs where half of its input is, and another task anywhere', () => {
  const s = scenario({ p: 1, q: 1, r: 1 })
  assert.equal(s.submit('merge', 1, { role: 'merges' }, ['q', 'r'], 500_000), 'run merge0@q')
  assert.equal(s.submit('other', 1, {}, ['q', 'r'], 500_000), 'run other0@p')
})
