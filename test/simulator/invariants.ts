import assert from 'node:assert/strict'
import type { Coordinator } from '../../coordinator/coordinator.js'
import { statusOf } from '../../coordinator/status.js'
import { MAX_ATTEMPTS_PER_SLOT, MAX_LINKS } from '../../protocol/limits.js'
import type { World } from './world.js'

/** Each stale connection or repeated result may cost a party one more, so a healed cluster needs a few. */
const MAX_CONNECTIONS_WHEN_HEALED = 8

/** What must hold in a coordinator between any two events. */
export function checkCoordinator({ services }: Coordinator): void {
  const { loads, queues } = services.dispatcher.scheduler
  const { mesh, swarms } = services.tracker
  assert.ok(loads.usable.size > 0 || loads.byPeer.size === 0, 'every peer is set aside')
  for (const [peer, load] of loads.byPeer) {
    assert.ok(load.attempts.size <= MAX_ATTEMPTS_PER_SLOT * peer.slots, 'a peer has too many attempts')
    assert.ok(mesh.linksOf(peer).size <= MAX_LINKS, 'a peer has too many links')
    for (const [other, link] of mesh.linksOf(peer)) {
      assert.ok(loads.byPeer.has(other) && mesh.linksOf(other).get(peer) === link, 'a link has only one end')
    }
  }
  for (const queue of queues.byDriver.values()) {
    let live = 0
    for (const { tasks, fresh, retries, running } of queue.stages) {
      assert.ok(fresh.size + retries.size + running.size === tasks.size, 'a task is in two queues, or in none')
      for (const task of running) {
        assert.ok(
          task.live.size > 0 && tasks.get(task.partition) === task,
          'a running task has no attempt, or is retired',
        )
        for (const { load } of task.live)
          assert.ok(loads.byPeer.has(load.peer), 'a live attempt is on a peer that left')
        live += task.live.size
      }
    }
    assert.ok(queue.running === live, "a driver's running attempts are miscounted")
  }
  for (const swarm of swarms.values()) {
    assert.ok(swarm.owners.size > 0, 'a swarm has outlived its owners')
    for (const peer of swarm.peers) assert.ok(loads.byPeer.has(peer), 'a swarm has a member that left')
  }
}

/** `connections` must count from the moment when the last fault was repaired. */
export function checkReconnections({ connections, log }: World): void {
  for (const [{ address }, count] of connections) {
    if (count <= MAX_CONNECTIONS_WHEN_HEALED) continue
    const reason = log.findLast((line) => line.includes(`${address} left.`))
    assert.fail(`a party reconnects without end: ${reason}`)
  }
}

/** Whether a coordinator whose drivers have gone holds nothing more for those drivers. */
export function isEmpty(coordinator: Coordinator): boolean {
  const { drivers, stages, broadcasts, blobs, outputs, peers } = statusOf(coordinator)
  const held =
    drivers.length + stages.length + broadcasts.length + blobs + outputs + coordinator.services.tracker.swarms.size
  return held === 0 && peers.every((peer) => peer.assigned === 0)
}
