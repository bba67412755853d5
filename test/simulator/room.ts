import assert from 'node:assert/strict'
import { nodeEnvironment } from '../../base/node/environment.js'
import { MIB } from '../../base/units.js'
import type { Context } from '../../driver/context.js'
import type { ContextOptions } from '../../driver/options.js'
import type { Host } from './network.js'
import { type Fate, RuntimeSandbox } from './runtime-sandbox.js'
import { type SimulatedPeer, type Wire, World } from './world.js'

export interface RoomShape {
  peers: number
  /** Of every link, each way. */
  mbit: number
  roundTripMs?: number
  options?: ContextOptions
  /** Default: 5. */
  taskMs?: number
}

export interface Traffic {
  durationMs: number
  /** With headers and control traffic. */
  intoOriginBytes: number
  fromOriginBytes: number
  fromBusiestPeerBytes: number
}

const BYTES_PER_MS_PER_MBIT = 125
const LIMIT_MS = 3_600_000

/** A simulated cluster of equal one-slot peers that run real tasks, with its driver on the origin. */
export class Room {
  readonly world: World
  readonly sc: Context
  readonly sandboxes = new Map<SimulatedPeer, RuntimeSandbox>()
  /** Those that have run on a range, and so not the merges. */
  attemptsWithoutInput = 0
  private readonly wire: Wire

  private constructor(private readonly shape: RoomShape) {
    this.wire = { bytesPerMs: shape.mbit * BYTES_PER_MS_PER_MBIT, delayMs: (shape.roundTripMs ?? 4) / 4 }
    this.world = new World(1, this.wire, nodeEnvironment.sha256)
    this.world.origin.downBytesPerMs = this.wire.bytesPerMs
    for (let count = 0; count < shape.peers; count++) this.addPeer()
    this.sc = this.world.addDriver(undefined, { broadcast: { compress: false }, ...shape.options }).context
  }

  /** Gives `use` a room whose peers have all joined. */
  static async use<T>(shape: RoomShape, use: (room: Room) => Promise<T>): Promise<T> {
    const room = new Room(shape)
    try {
      await room.settle(room.sc.waitForPeers(shape.peers))
      return await use(room)
    } finally {
      await room.sc.stop()
    }
  }

  addPeer(): SimulatedPeer {
    const { timeline } = this.world
    const fateOf = ({ input }: { input: unknown }): Fate => {
      if (input === undefined) this.attemptsWithoutInput++
      return { durationMs: this.shape.taskMs ?? 5 }
    }
    let sandbox!: RuntimeSandbox
    const peer = this.world.addPeer({
      ...this.wire,
      slots: 1,
      cacheBytes: 1024 * MIB,
      sandbox(process) {
        sandbox = new RuntimeSandbox({ timeline, process, slots: 1, fateOf })
        return sandbox
      },
    })
    peer.host.downBytesPerMs = this.wire.bytesPerMs
    this.sandboxes.set(peer, sandbox)
    return peer
  }

  /** Lets virtual time pass until the promise has settled, and then settles likewise. */
  async settle<T>(promise: Promise<T>, afterStep?: () => void): Promise<T> {
    let hasSettled = false
    promise.catch(() => {}).then(() => (hasSettled = true))
    const isOver = await this.world.runUntil(() => hasSettled, LIMIT_MS, afterStep)
    assert.ok(isOver, `It never ends:\n${this.world.log.slice(-5).join('\n')}`)
    return promise
  }

  async measure(work: () => Promise<unknown>): Promise<Traffic> {
    const { timeline, origin, peers } = this.world
    const hosts = [...peers].map(({ host }): [Host, number] => [host, host.sentBytes])
    const [startMs, { receivedBytes, sentBytes }] = [timeline.nowMs, origin]
    await this.settle(work())
    return {
      durationMs: timeline.nowMs - startMs,
      intoOriginBytes: origin.receivedBytes - receivedBytes,
      fromOriginBytes: origin.sentBytes - sentBytes,
      fromBusiestPeerBytes: Math.max(...hosts.map(([host, before]) => host.sentBytes - before)),
    }
  }
}
