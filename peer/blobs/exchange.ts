import { coalesce } from '../../base/clock.js'
import { getOrCreate } from '../../base/collections.js'
import type { Environment } from '../../base/environment.js'
import { violation } from '../../base/errors.js'
import { KIB } from '../../base/units.js'
import type { Blob } from '../../blobs/blob.js'
import { BlockLink } from '../../blobs/block-link.js'
import { MAX_DEFAULT_BLOCK_BYTES } from '../../blobs/block-sizes.js'
import { Uplink } from '../../blobs/uplink.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { BlockData, LinkMessage } from '../../protocol/messages/blocks.js'
import type { FromPeer } from '../../protocol/messages/peer.js'
import type { BlobCache } from './cache.js'
import type { Neighbour } from './neighbour.js'
import type { SliceReader } from './slices.js'
import type { TaskBlobs } from './task-blobs.js'
import type { TrafficMeter } from './traffic.js'
import { Transfer } from './transfer.js'

export interface BlobExchangeOptions {
  environment: Environment
  cache: BlobCache
  /** To the coordinator. */
  send(message: FromPeer): void
  maxUploadBytesPerSecond?: number
  /** Blobs that this peer's tasks have made. */
  taskBlobs: Pick<TaskBlobs, 'find' | 'findOutput'>
  /** Takes the blocks of outputs. */
  slices: Pick<SliceReader, 'arrived' | 'declined' | 'pump' | 'isBusy'>
  traffic: TrafficMeter
  completed(id: BlobId): void
  /** No job needs the blob any more. */
  released(id: BlobId): void
}

// An announcement waits for a frame to ride in, but no longer than a tick, or than it takes to get so many blocks.
const TICK_MS = 100
const MAX_BATCHED_BLOCKS = 8
const MAX_BATCHED_RELAYS = 3
const STALL_LIMIT_MS = 10_000
/** A neighbour gets this much longer for a large block. */
const STALL_MS_PER_BYTE = 1000 / (32 * KIB)

/** Gets and relays blobs, for as long as one connection to the coordinator lasts. */
export class BlobExchange {
  readonly coordinator: BlockLink
  private readonly uplink: Uplink
  private readonly transfers = new Map<BlobId, Transfer>()
  /** Those that lack blocks or have something to report. */
  private readonly active = new Set<Transfer>()
  private readonly neighbours = new Set<Neighbour>()
  private readonly tickLater: () => void
  private tickedAtMs = 0

  constructor(private readonly options: BlobExchangeOptions) {
    const { environment, cache, send } = options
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
    cache.evicted = (blob) => send({ type: 'dropped', blob })
    for (const blob of cache.spare.values()) {
      if (blob.complete) send({ type: 'held', blob: blob.id, bytesFromCoordinator: 0, bytesFromPeers: 0 })
    }
  }

  /** The blob's bytes, once they are all here. */
  bytesOf(id: BlobId): Uint8Array | undefined {
    const blob = this.transfers.get(id)?.blob
    return blob?.complete ? blob.bytes() : undefined
  }

  fetch(id: BlobId): void {
    const transfer = this.transferOf(id)
    transfer.shared = true
    for (const neighbour of this.neighbours) this.offer(transfer, neighbour, false)
    if (transfer.blob.complete) this.reportHeld(transfer)
  }

  pull(id: BlobId, atOnce: boolean): void {
    const transfer = this.transfers.get(id)
    if (!transfer) return
    transfer.seeding = false
    transfer.pulling ||= atOnce
    transfer.askCoordinator()
  }

  release(id: BlobId, keep: boolean): void {
    const transfer = this.transfers.get(id)
    if (!transfer?.shared) return
    transfer.shared = false
    for (const neighbour of this.neighbours) {
      transfer.part(neighbour)
      neighbour.send({ type: 'part', blob: id })
    }
    if (!keep || transfer.inputUsers > 0) this.options.send({ type: 'dropped', blob: id })
    if (transfer.inputUsers === 0) this.end(transfer, keep)
  }

  fetchInput(id: BlobId): void {
    this.transferOf(id).inputUsers++
    this.pull(id, true)
  }

  releaseInput(id: BlobId): void {
    const transfer = this.transfers.get(id)
    if (transfer && --transfer.inputUsers === 0 && !transfer.shared) this.end(transfer, false)
  }

  stopServing(blob: Blob): void {
    this.uplink.forget(blob)
  }

  /** Call it when slices are asked for, so that a neighbour that withholds them is noticed. */
  watch(): void {
    this.tickLater()
  }

  get unfinished(): Transfer[] {
    return [...this.active].filter(({ shared, blob }) => shared && !blob.complete)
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
        this.learn(neighbour, blob.id, [index])
      },
    })
    const neighbour: Neighbour = { blocks, send, drop, owedMs: 0 }
    this.neighbours.add(neighbour)
    for (const transfer of this.transfers.values()) {
      if (transfer.shared) this.offer(transfer, neighbour, false)
    }
    return neighbour
  }

  removeNeighbour(neighbour: Neighbour): void {
    this.neighbours.delete(neighbour)
    neighbour.blocks.close()
    for (const transfer of this.transfers.values()) transfer.part(neighbour)
  }

  receive(neighbour: Neighbour, message: LinkMessage): void {
    if (message.type === 'have') this.learn(neighbour, message.blob, message.blocks)
    else if (message.type === 'part') this.transfers.get(message.blob)?.part(neighbour)
    else if (message.type !== 'join') neighbour.blocks.receive(message)
    else {
      const transfer = this.touch(message.blob)
      if (!transfer?.shared) return
      // Blocks that came since this peer's own offer were announced to nobody at that end.
      if (!message.isReply || !transfer.neighbours.has(neighbour)) this.offer(transfer, neighbour, true)
      transfer.join(neighbour, message.held)
    }
  }

  /** Whatever was shared stays in the cache, in case the job goes on. */
  close(): void {
    this.coordinator.close()
    for (const transfer of this.transfers.values()) this.end(transfer, transfer.shared)
  }

  private transferOf(id: BlobId): Transfer {
    const { cache, environment } = this.options
    getOrCreate(this.transfers, id, () => new Transfer(cache.take(id), this.coordinator.requests, environment))
    return this.touch(id) as Transfer
  }

  /** Returns a transfer, and has the next tick look at it. */
  private touch(id: BlobId): Transfer | undefined {
    const transfer = this.transfers.get(id)
    if (transfer) this.active.add(transfer)
    this.tickLater()
    return transfer
  }

  private end(transfer: Transfer, keep: boolean): void {
    const { blob } = transfer
    transfer.close()
    this.transfers.delete(blob.id)
    this.active.delete(transfer)
    this.uplink.forget(blob)
    this.options.cache.giveBack(blob, keep)
    this.options.released(blob.id)
  }

  private offer(transfer: Transfer, neighbour: Neighbour, isReply: boolean): void {
    neighbour.send({ type: 'join', blob: transfer.blob.id, held: transfer.heldBits(), isReply })
  }

  /** `sender` is absent for the coordinator. */
  private arrived(block: BlockData, wasAsked: boolean, sender: Neighbour | undefined): void {
    const { blob: id, index, data, proof } = block
    this.options.traffic.count(sender ? 'bytesFromPeers' : 'bytesFromCoordinator', data.length)
    if (sender && wasAsked) sender.owedMs = 0
    const transfer = this.touch(id)
    if (!transfer) {
      if (wasAsked) this.options.slices.arrived(block)
      return
    }
    if (wasAsked) transfer.closed(index)
    const outcome = transfer.blob.put(index, data, proof)
    if (outcome === 'corrupt') throw violation('It sent a corrupt block.')
    if (sender) transfer.bytesFromPeers += data.length
    else transfer.bytesFromCoordinator += data.length
    if (outcome === 'stored') transfer.stored(index, sender)
    else if (!sender) transfer.relayed.push(index)
    if (outcome === 'stored' && transfer.blob.complete) {
      if (transfer.shared) this.reportHeld(transfer)
      this.options.completed(id)
    }
    // Nobody else can get a block from the coordinator before this peer announces it.
    transfer.announceToAll(sender && !transfer.blob.complete ? MAX_BATCHED_BLOCKS : 1)
    if (sender) transfer.announce(sender)
    else this.reportRelayed(transfer, 1)
    for (const other of this.active) {
      if (sender) other.ask(sender)
      else other.askCoordinator()
    }
    // A hidden tab's timers are slow, but its messages are not.
    if (this.options.environment.clock.now() - this.tickedAtMs > 2 * TICK_MS) this.tick()
  }

  private declined(id: BlobId, index: number, neighbour: Neighbour | undefined): void {
    const transfer = this.transfers.get(id)
    if (transfer) transfer.declined(neighbour, index)
    else this.options.slices.declined(id)
  }

  private learn(neighbour: Neighbour, id: BlobId, blocks: number[]): void {
    const transfer = this.touch(id)
    transfer?.learn(neighbour, blocks)
    if (transfer) this.reportRelayed(transfer, MAX_BATCHED_RELAYS)
  }

  private reportRelayed({ blob, relayed }: Transfer, minBlocks: number): void {
    if (relayed.length >= minBlocks) this.options.send({ type: 'relayed', blob: blob.id, blocks: relayed.splice(0) })
  }

  private reportHeld(transfer: Transfer): void {
    const { blob, bytesFromCoordinator, bytesFromPeers } = transfer
    this.options.send({ type: 'held', blob: blob.id, bytesFromCoordinator, bytesFromPeers })
    transfer.bytesFromCoordinator = 0
    transfer.bytesFromPeers = 0
  }

  private tick(): void {
    const nowMs = this.options.environment.clock.now()
    const stepMs = Math.min(nowMs - this.tickedAtMs, 4 * TICK_MS)
    this.tickedAtMs = nowMs
    const { slices } = this.options
    slices.pump()
    let largestBlockBytes = slices.isBusy ? MAX_DEFAULT_BLOCK_BYTES : 0
    for (const transfer of this.active) {
      const { blob } = transfer
      largestBlockBytes = Math.max(largestBlockBytes, blob.manifest.blockBytes)
      transfer.announceToAll()
      this.reportRelayed(transfer, 1)
      for (const neighbour of transfer.neighbours.keys()) transfer.ask(neighbour, true)
      transfer.askCoordinator()
      if (blob.complete) this.active.delete(transfer)
    }
    for (const neighbour of this.neighbours) {
      if (neighbour.blocks.requests.count > 0) neighbour.owedMs += stepMs
      if (
        neighbour.blocks.requests.count === 0 ||
        neighbour.owedMs < STALL_LIMIT_MS + largestBlockBytes * STALL_MS_PER_BYTE
      )
        continue
      neighbour.drop('It announced blocks and did not send them.')
    }
    if (this.active.size > 0 || slices.isBusy) this.tickLater()
  }
}
