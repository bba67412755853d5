import { indicesBelow } from '../base/collections.js'
import { printableLine } from '../base/text.js'
import { manifestOf } from '../protocol/blob-id.js'
import { MAX_BLOCK_CELLS } from '../protocol/limits.js'
import type { Status, SwarmPicture } from '../protocol/status.js'
import type { Coordinator } from './coordinator.js'
import type { PeerLoad } from './scheduling/model.js'
import type { Services } from './services.js'

export function statusOf({ services, drivers, bans, options }: Coordinator): Status {
  const { dispatcher, broadcasts, relayAdvice, outputs, history, store, uplink } = services
  const { loads, queues } = dispatcher.scheduler
  return {
    name: options.name ?? 'Emberswarm',
    banned: [...bans.values()],
    jobs: history.jobs.list(),
    accumulators: history.accumulators.list(),
    peers: [...loads.byPeer.values()].map((load) => peerStatus(load, services)),
    drivers: [...drivers].map(({ id, name }) => ({ id, name })),
    stages: [...queues.byDriver.values()].flatMap((queue) =>
      [...queue.stages].map((stage) => ({
        driver: queue.driver.name,
        name: printableLine(stage.spec.name),
        waiting: stage.fresh.size + stage.retries.size,
        running: stage.running.size,
        committed: stage.committed,
      })),
    ),
    broadcasts: [...broadcasts.byDriver].flatMap(([driver, handles]) =>
      [...handles.values()].map((handle) => ({
        driver: driver.name,
        id: handle.id,
        blob: handle.blob,
        bytes: manifestOf(handle.blob).bytes,
        ...(handle.difference && { differenceBytes: manifestOf(handle.difference).bytes }),
        ...broadcasts.spreadOf(driver, handle.id),
        advice: relayAdvice.about(handle),
      })),
    ),
    attempts: { ...history.tally },
    blobs: store.size,
    outputs: outputs.size,
    blockBytesSent: uplink.sentBytes,
  }
}

function peerStatus(
  { peer, attempts, committed, slow, setAsideUntilMs }: PeerLoad,
  { tracker, outputs }: Services,
): Status['peers'][number] {
  const links = tracker.mesh.linksOf(peer)
  const troubles = tracker.mesh.troublesOf(peer)
  const { id, name, platform, engine, address, invite, slots } = peer
  return {
    id,
    name,
    platform,
    engine,
    address,
    invite,
    slots,
    assigned: attempts.size,
    running: [...attempts.values()].filter((attempt) => attempt.startedAtMs !== undefined).length,
    committed,
    ...peer.report.total,
    keptBytes: outputs.bytesKeptBy(peer),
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

/** Which peers have which blocks of a broadcast. */
export function pictureOf({ tracker, broadcasts }: Services, id: string): SwarmPicture | undefined {
  const swarm = tracker.swarms.get(id)
  if (!swarm) return undefined
  const { blocks } = swarm.blob.manifest
  const width = Math.min(blocks, MAX_BLOCK_CELLS)
  const picture: SwarmPicture = { blocks, ...broadcasts.trafficOf(id), peers: [] }
  for (const peer of swarm.peers) {
    const awaited = swarm.lacking.has(peer) ? id : swarm.rebuilding.get(peer)?.blob.id
    const progress = peer.report.blobs.find(({ blob }) => blob === awaited)
    picture.bytesFromCoordinator += progress?.bytesFromCoordinator ?? 0
    picture.bytesFromPeers += progress?.bytesFromPeers ?? 0
    const digits = Array.from(progress?.cells ?? [], (cell) => (cell >> 4).toString(16)).join('')
    // A difference has fewer cells, and is stretched over its blob's.
    const cellAt = (cell: number): string => digits[Math.floor((cell * digits.length) / width)] ?? (awaited ? '0' : 'f')
    picture.peers.push({ name: peer.name, cells: indicesBelow(width).map(cellAt).join('') })
  }
  return picture
}
