import type { Sha256 } from '../../base/environment.js'
import { nodeEnvironment } from '../../base/node/environment.js'
import type { Allocate } from '../../blobs/blob.js'
import { Blob } from '../../blobs/blob.js'
import { MAX_BLOCK_BYTES } from '../../protocol/limits.js'
import { SimulatedSandbox } from './sandbox.js'
import { type PeerTraits, type SimulatedPeer, type Wire, World } from './world.js'

export interface Model {
  bytes: number
  /** Of the origin, and then of each peer. */
  uplinksMbit: number[]
  roundTripMs: number
  seed?: number
  /** The driver's uplink. If unset, the driver is on the origin's machine. */
  driverMbit?: number
  firstPeer?: Partial<PeerTraits>
  /** Hashes and stores real bytes. If unset, a thousand peers fit in memory, and no block can be corrupt. */
  verifies?: boolean
  /** Called as the broadcast starts. Returns how many peers must get the broadcast, if not all. */
  disturb?(world: World, peers: SimulatedPeer[]): number | undefined
}

export interface Modelled {
  world: World
  /** The broadcast's duration, divided by the time that one copy needs on the origin's uplink. */
  wireTimes: number
  /** All that the origin sent, with headers and control traffic, in copies of the broadcast. */
  originCopies: number
}

const ZERO_HASH = new Uint8Array(32)
const ZERO_BLOCK = new Uint8Array(MAX_BLOCK_BYTES)
// Only ids and tokens are hashed in one part, and they must stay distinct.
const hashNothing: Sha256 = (...parts) => (parts.length > 1 ? ZERO_HASH : nodeEnvironment.sha256(...parts))
const storeNothing: Allocate = () => ({
  read: (_, length) => ZERO_BLOCK.subarray(0, length),
  write: () => {},
  free: () => {},
})

const BYTES_PER_MS_PER_MBIT = 125
const LIMIT_WIRE_TIMES = 100

/** Spreads one broadcast with the production coordinator and peers, over modelled uplinks. */
export function modelBroadcast(model: Model): Modelled {
  const { bytes, uplinksMbit, roundTripMs, seed = 1, driverMbit, firstPeer, verifies, disturb } = model
  const wireOf = (mbit: number): Wire => ({ bytesPerMs: mbit * BYTES_PER_MS_PER_MBIT, delayMs: roundTripMs / 4 })
  const [originWire, ...wires] = uplinksMbit.map(wireOf)
  if (!originWire) throw new RangeError('A model needs an origin.')
  const world = new World(
    seed,
    originWire,
    verifies ? nodeEnvironment.sha256 : hashNothing,
    verifies ? undefined : storeNothing,
  )
  const { timeline, origin, random } = world
  // Tasks never end, so each peer keeps the task for which it needs the value.
  const idle = () => ({ durationMs: Number.MAX_SAFE_INTEGER, outcome: { kind: 'cancelled' as const } })
  const peers = wires.map((wire, index) =>
    world.addPeer({
      ...wire,
      ...(index === 0 && firstPeer),
      slots: 1,
      sandbox: (process) => new SimulatedSandbox(process, 1, idle),
    }),
  )
  const { connection } = world.addDriver(driverMbit ? wireOf(driverMbit) : undefined)
  timeline.runUntil(() => connection.capacity?.peers === peers.length, 60_000)

  const [startMs, sentBefore] = [timeline.nowMs, origin.sentBytes]
  const value = new Uint8Array(bytes)
  const blob = Blob.of(verifies ? value.map(() => random() * 256) : value, world.sha256)
  const spec = {
    name: 'model',
    code: { content: Uint8Array.of(0) },
    broadcasts: [{ id: 0, content: blob.id }],
    maxFailures: 1,
    speculation: false,
    job: { id: 1, name: 'model' },
    expectedTasks: peers.length,
    verify: 1,
    maxResultBytes: 1,
  }
  const ignore = (): void => {}
  const stage = connection.openStage(spec, [blob], ignore)
  for (const partition of peers.keys()) stage.run(partition, {}, ignore)
  const needed = disturb?.(world, peers) ?? peers.length
  const isSpread = (): boolean => {
    const swarm = world.coordinator?.core.services.tracker.swarms.get(blob.id)
    return swarm !== undefined && swarm.peers.size - swarm.lacking.size >= needed
  }
  const wireMs = bytes / originWire.bytesPerMs
  if (!timeline.runUntil(isSpread, LIMIT_WIRE_TIMES * wireMs))
    throw new Error('The broadcast does not reach every peer.', { cause: world.log.slice(-10) })
  return {
    world,
    wireTimes: (timeline.nowMs - startMs) / wireMs,
    originCopies: (origin.sentBytes - sentBefore) / bytes,
  }
}
