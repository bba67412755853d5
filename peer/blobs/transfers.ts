import { getOrCreate } from '../../base/collections.js'
import type { Environment } from '../../base/environment.js'
import { violation } from '../../base/errors.js'
import type { Blob } from '../../blobs/blob.js'
import type { Requests } from '../../blobs/requests.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { BlockData } from '../../protocol/messages/blocks.js'
import type { FromPeer } from '../../protocol/messages/peer.js'
import type { BlobCache } from './cache.js'
import type { Neighbour } from './neighbour.js'
import { Transfer } from './transfer.js'

export interface TransfersOptions {
  environment: Environment
  cache: BlobCache
  /** To the coordinator. */
  send(message: FromPeer): void
  completed(id: BlobId): void
  /** No job needs the blob any more. */
  released(id: BlobId): void
}

/** What the transfers use of the blob exchange that carries their blocks. */
export interface Carrier {
  readonly neighbours: ReadonlySet<Neighbour>
  readonly coordinator: Requests
  stopServing(blob: Blob): void
  /** Has `tick` called soon. */
  watch(): void
}

// An announcement waits for a frame to ride in, but only until the next tick, or until this many blocks are waiting.
const MAX_BATCHED_BLOCKS = 8
const MAX_BATCHED_RELAYS = 3

/** Gets the whole blobs that jobs need, and holds them for Attempts, from the coordinator's `fetch` to `release`. */
export class Transfers {
  private readonly byId = new Map<BlobId, Transfer>()
  /** Transfers that lack blocks or have something to report. */
  readonly active = new Set<Transfer>()

  constructor(
    private readonly options: TransfersOptions,
    private readonly carrier: Carrier,
  ) {
    const { cache, send } = options
    cache.evicted = (blob) => send({ type: 'dropped', blob })
    for (const blob of cache.spare.values()) {
      if (blob.complete) send({ type: 'held', blob: blob.id, bytesFromCoordinator: 0, bytesFromPeers: 0 })
    }
  }

  get(id: BlobId): Transfer | undefined {
    return this.byId.get(id)
  }

  /** The blob's bytes, once the blob is complete. */
  bytesOf(id: BlobId): Uint8Array | undefined {
    const blob = this.byId.get(id)?.blob
    return blob?.complete ? blob.bytes() : undefined
  }

  fetch(id: BlobId): void {
    const transfer = this.transferOf(id)
    transfer.shared = true
    for (const neighbour of this.carrier.neighbours) this.offer(transfer, neighbour, false)
    if (transfer.blob.complete) this.reportHeld(transfer)
  }

  /** The bytes of a blob that this peer has all of, whether or not a job needs it now. */
  findWhole(id: BlobId): Uint8Array | undefined {
    const blob = this.byId.get(id)?.blob ?? this.options.cache.spare.get(id)
    return blob?.complete ? blob.bytes() : undefined
  }

  /** In place of `fetch`, for a blob that this peer has made itself. */
  install(whole: Blob): void {
    this.transferOf(whole.id).blob.completeFrom(whole)
    this.fetch(whole.id)
    this.options.completed(whole.id)
  }

  /** For a blob that the coordinator expects this peer to make itself. */
  fetchAfterAll(id: BlobId): void {
    this.options.send({ type: 'dropped', blob: id })
    this.fetch(id)
    if (this.bytesOf(id)) this.options.completed(id)
  }

  pull(id: BlobId, atOnce: boolean): void {
    const transfer = this.byId.get(id)
    if (!transfer) return
    transfer.seeding = false
    transfer.pulling ||= atOnce
    transfer.askCoordinator()
  }

  release(id: BlobId, keep: boolean): void {
    const transfer = this.byId.get(id)
    if (!transfer?.shared) return
    transfer.shared = false
    for (const neighbour of this.carrier.neighbours) {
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
    const transfer = this.byId.get(id)
    if (transfer && --transfer.inputUsers === 0 && !transfer.shared) this.end(transfer, false)
  }

  get unfinished(): Transfer[] {
    return [...this.active].filter(({ shared, blob }) => shared && !blob.complete)
  }

  addNeighbour(neighbour: Neighbour): void {
    for (const transfer of this.byId.values()) {
      if (transfer.shared) this.offer(transfer, neighbour, false)
    }
  }

  removeNeighbour(neighbour: Neighbour): void {
    for (const transfer of this.byId.values()) transfer.part(neighbour)
  }

  /** A neighbour trades the blob too, and holds the blocks whose bits are set. */
  joined(neighbour: Neighbour, id: BlobId, heldBits: Uint8Array, isReply: boolean): void {
    const transfer = this.touch(id)
    if (!transfer?.shared) return
    // Blocks that came since this peer's own offer were never announced to the neighbour.
    if (!isReply || !transfer.neighbours.has(neighbour)) this.offer(transfer, neighbour, true)
    transfer.join(neighbour, heldBits)
  }

  /** A neighbour has these blocks. */
  learn(neighbour: Neighbour, id: BlobId, blocks: number[]): void {
    const transfer = this.touch(id)
    transfer?.learn(neighbour, blocks)
    if (transfer) this.reportRelayed(transfer, MAX_BATCHED_RELAYS)
  }

  /** Returns whether the block belongs to a transfer. `sender` is absent for the coordinator. */
  arrived({ blob: id, index, data, proof }: BlockData, wasAsked: boolean, sender: Neighbour | undefined): boolean {
    const transfer = this.touch(id)
    if (!transfer) return false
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
    return true
  }

  /** Sends what has waited for a frame, and asks again for late blocks. */
  tick(): void {
    for (const transfer of this.active) {
      transfer.announceToAll()
      this.reportRelayed(transfer, 1)
      for (const neighbour of transfer.neighbours.keys()) transfer.ask(neighbour, true)
      transfer.askCoordinator()
      if (transfer.blob.complete) this.active.delete(transfer)
    }
  }

  /** Blobs that were traded with neighbours stay in the cache, in case their jobs go on. */
  close(): void {
    for (const transfer of this.byId.values()) this.end(transfer, transfer.shared)
  }

  private transferOf(id: BlobId): Transfer {
    const { cache, environment } = this.options
    getOrCreate(this.byId, id, () => new Transfer(cache.take(id), this.carrier.coordinator, environment))
    return this.touch(id) as Transfer
  }

  /** Returns a transfer, and has the next tick look at it. */
  private touch(id: BlobId): Transfer | undefined {
    const transfer = this.byId.get(id)
    if (transfer) this.active.add(transfer)
    this.carrier.watch()
    return transfer
  }

  private end(transfer: Transfer, keep: boolean): void {
    const { blob } = transfer
    transfer.close()
    this.byId.delete(blob.id)
    this.active.delete(transfer)
    this.carrier.stopServing(blob)
    this.options.cache.giveBack(blob, keep)
    this.options.released(blob.id)
  }

  private offer(transfer: Transfer, neighbour: Neighbour, isReply: boolean): void {
    neighbour.send({ type: 'join', blob: transfer.blob.id, held: transfer.heldBits(), isReply })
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
}
