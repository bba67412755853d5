import type { Random } from '../../base/random.js'
import type { Blob } from '../../blobs/blob.js'

/** Rarest first among this many blocks is nearly as good as among all, and takes the same time for any blob. */
const SAMPLES = 32

/** What one neighbour has of a blob. */
export class Holdings {
  readonly has: Uint8Array
  /** Includes every block that the neighbour has and this peer lacks. `rarest` weeds out any other block it meets. */
  readonly candidates: number[] = []
  /** New blocks of this peer that the neighbour has not been told of. */
  unannounced: number[] = []

  constructor(blocks: number) {
    this.has = new Uint8Array(blocks)
  }
}

/** Chooses, for a Transfer, which block of its blob to ask for next. */
export class Picker {
  /** For each block, how many neighbours have it. */
  private readonly holders: Uint8Array
  /** For each block, how many requests are open. */
  private readonly asked: Uint8Array
  private cursor = 0

  constructor(
    private readonly blob: Blob,
    private readonly random: Random,
  ) {
    this.holders = new Uint8Array(blob.manifest.blocks)
    this.asked = new Uint8Array(blob.manifest.blocks)
  }

  learn(holdings: Holdings, index: number): void {
    if (holdings.has[index] !== 0) return
    holdings.has[index] = 1
    add(this.holders, index, 1)
    if (!this.blob.has(index)) holdings.candidates.push(index)
  }

  unlearn(holdings: Holdings, index: number): void {
    if (holdings.has[index] !== 1) return
    holdings.has[index] = 0
    add(this.holders, index, -1)
  }

  opened(index: number): void {
    add(this.asked, index, 1)
  }

  closed(index: number): void {
    add(this.asked, index, -1)
  }

  openRequests(index: number): number {
    return this.asked[index] ?? 0
  }

  holdersOf(index: number): number {
    return this.holders[index] ?? 0
  }

  /** The block that the fewest neighbours have, among the given neighbour's blocks that nobody was asked for. */
  rarest({ candidates, has }: Holdings): number | undefined {
    let best: number | undefined
    let bestHolders = Number.POSITIVE_INFINITY
    let position = Math.floor(this.random() * candidates.length)
    for (let seen = 0, sampled = 0; seen < candidates.length && sampled < SAMPLES && bestHolders > 1; ) {
      position %= candidates.length
      const index = candidates[position] as number
      if (this.blob.has(index) || !has[index]) {
        candidates[position] = candidates.at(-1) as number
        candidates.pop()
        seen = 0
        continue
      }
      seen++
      position++
      if (this.asked[index]) continue
      sampled++
      const holders = this.holders[index] as number
      if (holders < bestHolders) [best, bestHolders] = [index, holders]
    }
    return best
  }

  /**
   * A block that only the coordinator can supply. A peer without neighbours follows the order of the driver's upload.
   * A peer with neighbours scatters its requests, so that the neighbours ask for other blocks.
   */
  orphan(scatter: boolean): number | undefined {
    const { blocks } = this.blob.manifest
    const start = scatter ? Math.floor(this.random() * blocks) : this.cursor
    for (let step = 0; step < blocks; step++) {
      const index = (start + step) % blocks
      if (this.blob.has(index) || this.asked[index] || this.holders[index]) continue
      this.cursor = index + 1
      return index
    }
    return undefined
  }
}

function add(counts: Uint8Array, index: number, change: number): void {
  counts[index] = (counts[index] as number) + change
}
