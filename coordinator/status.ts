import { manifestOf } from '../protocol/blobs/blob-id.js'
import type { Status } from '../protocol/status.js'
import { printableLine } from '../protocol/text.js'
import type { Coordinator } from './coordinator.js'
import type { Worker } from './scheduling/model.js'
import type { Services } from './services.js'

export function statusOf({ services, drivers }: Coordinator): Status {
  const { jobs, broadcasts, store, uplink } = services
  const { workers, shares, ledger } = jobs.scheduler
  return {
    peers: [...workers.byPeer.values()].map((worker) => peerStatus(worker, services)),
    drivers: [...drivers].map(({ id, name }) => ({ id, name })),
    stages: [...shares.values()].flatMap((share) =>
      [...share.stages].map((stage) => ({
        driver: share.driver.name,
        name: printableLine(stage.spec.name),
        waiting: stage.fresh.size + stage.retries.size,
        running: stage.running.size,
        committed: stage.committed,
      })),
    ),
    broadcasts: [...broadcasts.byDriver].flatMap(([driver, handles]) =>
      [...handles.values()].map(({ id, blob }) => ({
        driver: driver.name,
        id,
        bytes: manifestOf(blob).bytes,
        ...broadcasts.spreadOf(driver, id),
      })),
    ),
    attempts: { ...ledger.tally },
    blobs: store.size,
    blockBytesSent: uplink.sentBytes,
  }
}

function peerStatus({ peer, attempts, slow, setAsideUntilMs }: Worker, { tracker }: Services): Status['peers'][number] {
  const links = tracker.mesh.linksOf(peer)
  const troubles = tracker.mesh.troublesOf(peer)
  const { id, name, platform, address, slots } = peer
  return {
    id,
    name,
    platform,
    address,
    slots,
    assigned: attempts.size,
    running: [...attempts.values()].filter((attempt) => attempt.startedAtMs !== undefined).length,
    slow,
    setAside: setAsideUntilMs !== undefined,
    links: [...new Set([...links.keys(), ...troubles.keys()])].map((other) => ({
      peer: other.name,
      kind: links.get(other)?.kind ?? 'coordinator',
      open: links.get(other)?.open ?? true,
      failed: [...(troubles.get(other)?.reasons ?? [])].map(([kind, reason]) => ({
        kind,
        reason: printableLine(reason),
      })),
    })),
  }
}
