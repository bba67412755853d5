import { coalesce } from '../../base/clock.js'
import { KIB } from '../../base/units.js'
import type { Blob } from '../../blobs/blob.js'
import { BlockLink } from '../../blobs/block-link.js'
import { MAX_DEFAULT_BLOCK_BYTES } from '../../blobs/block-sizes.js'
import { Uplink } from '../../blobs/uplink.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { BlockData, LinkMessage } from '../../protocol/messages/blocks.js'
import type { Neighbour } from './neighbour.js'
import type { SliceReader } from './slices.js'
import type { TaskBlobs } from './task-blobs.js'
import type { TrafficMeter } from './traffic.js'
import { Transfers, type TransfersOptions } from './transfers.js'

export interface BlobExchangeOptions extends TransfersOptions {
  maxUploadBytesPerSecond?: number
  /** Blobs that this peer's tasks have made. */
  taskBlobs: Pick<TaskBlobs, 'find' | 'findOutput'>
  /** Takes the blocks of outputs. */
  slices: Pick<SliceReader, 'arrived' | 'declined' | 'pump' | 'isBusy'>
  traffic: TrafficMeter
}

const TICK_MS = 100
const STALL_LIMIT_MS = 10_000
/** Added to the stall limit for each byte of the largest block in transfer. */
const STALL_MS_PER_BYTE = 1000 / (32 * KIB)

/**
 * A peer's side of every swarm: trades blocks with the coordinator and with the neighbours that Links adds.
 * The exchange hands each block to Transfers or the SliceReader, and drops a neighbour that withholds blocks.
 * Each connection to the coordinator has a new exchange.
 */
export class BlobExchange {
  readonly coordinator: BlockLink
  readonly transfers: Transfers
  private readonly uplink: Uplink
  private readonly neighbours = new Set<Neighbour>()
  private readonly tickLater: () => void
  private tickedAtMs = 0

  constructor(private readonly options: BlobExchangeOptions) {
    const { environment, send } = options
    this.tickLater = coalesce(environment.clock, () => this.tick(), TICK_MS)
    this.uplink = new Uplink(environment.clock, {
      maxBytesPerSecond: options.maxUploadBytesPerSecond,
      isUrgent: ({ blob, index }) => this.transfers.get(blob.id)?.unrelayed.has(index) === true,
    })
    this.coordinator = new BlockLink(send, this.uplink, environment.clock, {
      requested: (id) => options.taskBlobs.find(id),
      arrived: (block, wasAsked) => this.arrived(block, wasAsked, undefined),
      declined: (id, index) => this.declined(id, index, undefined),
    })
    this.transfers = new Transfers(options, {
      neighbours: this.neighbours,
      coordinator: this.coordinator.requests,
      stopServing: (blob) => this.stopServing(blob),
      watch: this.tickLater,
    })
  }

  stopServing(blob: Blob): void {
    this.uplink.forget(blob)
  }

  /** To be called when slices are asked for, so that a neighbour that withholds their blocks is noticed. */
  watch(): void {
    this.tickLater()
  }

  addNeighbour(send: (message: LinkMessage) => void, drop: (reason: string) => void): Neighbour {
    const blocks = new BlockLink(send, this.uplink, this.options.environment.clock, {
      requested: (id, index) => {
        const transfer = this.transfers.get(id)
        return transfer?.shared && transfer.blob.has(index) ? transfer.blob : this.options.taskBlobs.findOutput(id)
      },
      arrived: (block, wasAsked) => this.arrived(block, wasAsked, neighbour),
      declined: (id, index) => this.declined(id, index, neighbour),
      delivered: ({ blob, index }) => {
        this.options.traffic.count('bytesToPeers', blob.lengthOf(index))
        this.transfers.learn(neighbour, blob.id, [index])
      },
    })
    const neighbour: Neighbour = { blocks, send, drop, owedMs: 0 }
    this.neighbours.add(neighbour)
    this.transfers.addNeighbour(neighbour)
    return neighbour
  }

  removeNeighbour(neighbour: Neighbour): void {
    this.neighbours.delete(neighbour)
    neighbour.blocks.close()
    this.transfers.removeNeighbour(neighbour)
  }

  receive(neighbour: Neighbour, message: LinkMessage): void {
    if (message.type === 'have') this.transfers.learn(neighbour, message.blob, message.blocks)
    else if (message.type === 'part') this.transfers.get(message.blob)?.part(neighbour)
    else if (message.type === 'join') this.transfers.joined(neighbour, message.blob, message.held, message.isReply)
    else neighbour.blocks.receive(message)
  }

  close(): void {
    this.coordinator.close()
    this.transfers.close()
  }

  /** `sender` is absent for the coordinator. */
  private arrived(block: BlockData, wasAsked: boolean, sender: Neighbour | undefined): void {
    this.options.traffic.count(sender ? 'bytesFromPeers' : 'bytesFromCoordinator', block.data.length)
    if (sender && wasAsked) sender.owedMs = 0
    if (!this.transfers.arrived(block, wasAsked, sender) && wasAsked) this.options.slices.arrived(block)
    // A hidden tab's timers are slow, but its messages are not.
    if (this.options.environment.clock.now() - this.tickedAtMs > 2 * TICK_MS) this.tick()
  }

  private declined(id: BlobId, index: number, neighbour: Neighbour | undefined): void {
    const transfer = this.transfers.get(id)
    if (transfer) transfer.declined(neighbour, index)
    else this.options.slices.declined(id)
  }

  private tick(): void {
    const nowMs = this.options.environment.clock.now()
    const stepMs = Math.min(nowMs - this.tickedAtMs, 4 * TICK_MS)
    this.tickedAtMs = nowMs
    const { slices } = this.options
    const { transfers } = this
    slices.pump()
    let largestBlockBytes = slices.isBusy ? MAX_DEFAULT_BLOCK_BYTES : 0
    for (const { blob } of transfers.active) largestBlockBytes = Math.max(largestBlockBytes, blob.manifest.blockBytes)
    transfers.tick()
    for (const neighbour of this.neighbours) {
      if (neighbour.blocks.requests.count > 0) neighbour.owedMs += stepMs
      if (
        neighbour.blocks.requests.count === 0 ||
        neighbour.owedMs < STALL_LIMIT_MS + largestBlockBytes * STALL_MS_PER_BYTE
      )
        continue
      neighbour.drop('It announced blocks and did not send them.')
    }
    if (transfers.active.size > 0 || slices.isBusy) this.tickLater()
  }
}
