import type { Environment } from '../../base/environment.js'
import { violation } from '../../base/errors.js'
import type { Blob } from '../../blobs/blob.js'
import type { Requests } from '../../blobs/requests.js'
import type { Neighbour } from './neighbour.js'
import { Holdings, Picker } from './picker.js'

// How long to go without a new block before asking the coordinator for the blocks that no neighbour has.
const PATIENCE_WHILE_SEEDED_MS = 5000
const PATIENCE_WITHOUT_NEIGHBOURS_MS = 3000
const PATIENCE_AFTER_SEEDING_MS = 1000
/** The pause after the coordinator declines a block, which it does when it has just sent the block to a peer nearby. */
const DECLINE_PAUSE_MS = 250

const MIN_HEDGE_MS = 500
const HEDGE_LATENCY_FACTOR = 3
const MIN_SLUGGISH_MS = 400
const SLUGGISH_FACTOR = 2.5

/** One blob that a peer needs, and its trade with each neighbour in the blob's swarm. Driven by Transfers. */
export class Transfer {
  /** Whether the blob is traded with neighbours. An input partition is not, since no other peer wants it. */
  shared = false
  /** How many attempts need the blob as their input. */
  inputUsers = 0
  /** The coordinator may still send blocks unasked. */
  seeding = true
  /** Blocks that no neighbour has are asked of the coordinator. */
  pulling = false
  bytesFromCoordinator = 0
  bytesFromPeers = 0
  /** Blocks from the coordinator that no neighbour has yet. */
  readonly unrelayed = new Set<number>()
  /** Blocks from the coordinator that need no more relaying, and that the coordinator has yet to be told of. */
  relayed: number[] = []
  readonly neighbours = new Map<Neighbour, Holdings>()
  private readonly picker: Picker
  private progressAtMs: number
  private pullAgainAtMs = 0

  constructor(
    readonly blob: Blob,
    private readonly coordinator: Requests,
    private readonly environment: Environment,
  ) {
    this.picker = new Picker(blob, environment.random)
    this.progressAtMs = environment.clock.now()
  }

  heldBits(): Uint8Array {
    const { blocks } = this.blob.manifest
    const bits = new Uint8Array(Math.ceil(blocks / 8))
    for (let index = 0; index < blocks; index++) {
      if (this.blob.has(index)) bits[index >> 3] = (bits[index >> 3] as number) | (1 << (index & 7))
    }
    return bits
  }

  join(neighbour: Neighbour, heldBits: Uint8Array): void {
    const { blocks } = this.blob.manifest
    if (!this.neighbours.has(neighbour)) this.neighbours.set(neighbour, new Holdings(blocks))
    const held: number[] = []
    for (let index = 0; index < blocks; index++) {
      if ((heldBits[index >> 3] ?? 0) & (1 << (index & 7))) held.push(index)
    }
    this.learn(neighbour, held)
  }

  part(neighbour: Neighbour): void {
    const holdings = this.neighbours.get(neighbour)
    if (!holdings) return
    this.neighbours.delete(neighbour)
    this.withdrawAll(neighbour.blocks.requests)
    for (let index = 0; index < holdings.has.length; index++) this.picker.unlearn(holdings, index)
  }

  /** A neighbour has these blocks. */
  learn(neighbour: Neighbour, blocks: number[]): void {
    const holdings = this.neighbours.get(neighbour)
    if (!holdings) return
    for (const index of blocks) {
      if (index >= holdings.has.length) throw violation('It announced a block that does not exist.')
      this.picker.learn(holdings, index)
      if (this.unrelayed.delete(index)) this.relayed.push(index)
    }
    this.ask(neighbour)
  }

  /** A request was closed by the link: answered or declined. */
  closed(index: number): void {
    this.picker.closed(index)
  }

  declined(neighbour: Neighbour | undefined, index: number): void {
    const holdings = neighbour && this.neighbours.get(neighbour)
    this.picker.closed(index)
    if (holdings) this.picker.unlearn(holdings, index)
    else this.pullAgainAtMs = this.environment.clock.now() + DECLINE_PAUSE_MS
  }

  /** A block is verified and stored. `sender` is absent for the coordinator. */
  stored(index: number, sender: Neighbour | undefined): void {
    this.progressAtMs = this.environment.clock.now()
    if (!sender) {
      if (this.picker.holdersOf(index) > 0) this.relayed.push(index)
      else this.unrelayed.add(index)
    }
    this.withdraw(this.coordinator, index)
    for (const [neighbour, holdings] of this.neighbours) {
      this.withdraw(neighbour.blocks.requests, index)
      if (!holdings.has[index]) holdings.unannounced.push(index)
    }
  }

  /** Tells a neighbour of new blocks, if there are at least `minBlocks`. */
  announce(neighbour: Neighbour, minBlocks = 1): void {
    const holdings = this.neighbours.get(neighbour)
    if (!holdings || holdings.unannounced.length < minBlocks) return
    const blocks = holdings.unannounced.filter((index) => !holdings.has[index])
    if (blocks.length > 0) neighbour.send({ type: 'have', blob: this.blob.id, blocks })
    holdings.unannounced = []
  }

  announceToAll(minBlocks = 1): void {
    for (const neighbour of this.neighbours.keys()) this.announce(neighbour, minBlocks)
  }

  /** Fills a neighbour's window with requests. Announcements ride along, as the frame goes anyway. */
  ask(neighbour: Neighbour, hedges = false): void {
    const holdings = this.neighbours.get(neighbour)
    const { requests } = neighbour.blocks
    while (holdings && !this.blob.complete && requests.hasRoomFor(this.blob.id)) {
      const index = this.picker.rarest(holdings) ?? (hedges ? this.overdueElsewhere(neighbour, holdings) : undefined)
      if (index === undefined || (this.picker.holdersOf(index) > 1 && this.isSluggish(neighbour))) return
      this.open(requests, index)
      this.announce(neighbour)
    }
  }

  askCoordinator(): void {
    const nowMs = this.environment.clock.now()
    this.pulling ||= nowMs - this.progressAtMs >= this.patienceMs
    if (!this.pulling || nowMs < this.pullAgainAtMs) return
    while (!this.blob.complete && this.coordinator.hasRoomFor(this.blob.id)) {
      const index = this.picker.orphan(this.neighbours.size > 0)
      if (index === undefined) return
      this.open(this.coordinator, index)
    }
  }

  close(): void {
    this.withdrawAll(this.coordinator)
  }

  private get patienceMs(): number {
    if (this.neighbours.size === 0) return PATIENCE_WITHOUT_NEIGHBOURS_MS
    return this.seeding ? PATIENCE_WHILE_SEEDED_MS : PATIENCE_AFTER_SEEDING_MS
  }

  /**
   * A neighbour that is far slower than another is asked only for blocks that no other neighbour has,
   * since its thin uplink has its own requests to carry.
   */
  private isSluggish({ blocks }: Neighbour): boolean {
    const { latencyMs } = blocks.requests
    if (latencyMs < MIN_SLUGGISH_MS) return false
    return [...this.neighbours.keys()].some(
      ({ blocks: { requests } }) => requests.latencyMs > 0 && SLUGGISH_FACTOR * requests.latencyMs < latencyMs,
    )
  }

  /** The endgame: a neighbour with nothing else to offer is asked for a late block. No block is asked for thrice. */
  private overdueElsewhere(idle: Neighbour, holdings: Holdings): number | undefined {
    const { requests } = idle.blocks
    const lateMs = Math.max(MIN_HEDGE_MS, HEDGE_LATENCY_FACTOR * requests.latencyMs)
    const askedBeforeMs = this.environment.clock.now() - lateMs
    for (const other of [
      this.coordinator,
      ...[...this.neighbours.keys()].map((neighbour) => neighbour.blocks.requests),
    ]) {
      if (other === requests) continue
      for (const [index, askedAtMs] of other.openFor(this.blob.id) ?? []) {
        if (askedAtMs > askedBeforeMs) break
        if (holdings.has[index] && this.picker.openRequests(index) === 1) return index
      }
    }
    return undefined
  }

  private open(requests: Requests, index: number): void {
    this.picker.opened(index)
    requests.ask(this.blob.id, index)
  }

  private withdraw(requests: Requests, index: number): void {
    if (requests.withdraw(this.blob.id, index)) this.picker.closed(index)
  }

  private withdrawAll(requests: Requests): void {
    for (const index of requests.openFor(this.blob.id)?.keys() ?? []) this.withdraw(requests, index)
  }
}
