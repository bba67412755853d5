import { firstOf, getOrCreate } from '../../base/collections.js'
import type { Sha256 } from '../../base/environment.js'
import { Blob } from '../../blobs/blob.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { Success } from '../../protocol/messages/peer.js'
import type { Driver, Peer } from '../members.js'
import type { Tracker } from '../swarm/tracker.js'
import type { BlobStore } from './store.js'

/** How often each output was added, since several partitions may have equal outputs. */
type Group = Map<Output, number>

interface Output {
  /** The coordinator's copy. It stays empty unless the output came inline or had to be pulled. */
  readonly blob: Blob
  /** Equal outputs are one blob, so an output may be in several groups, even of different drivers. */
  readonly groups: Set<Group>
  readonly holders: Set<Peer>
  /** The holder that the copy would come from. */
  source: Peer | undefined
}

export type AvailableOutput = Pick<Output, 'blob' | 'holders'>

/** Knows which peers hold the outputs of caches and shuffles. `StageInputs` looks here for a task's slices. */
export class Outputs {
  private readonly outputs = new Map<BlobId, Output>()
  private readonly groups = new Map<Driver, Map<number, Group>>()
  private readonly kept = new Map<Peer, { outputs: Set<Output>; bytes: number }>()

  constructor(
    private readonly store: BlobStore,
    private readonly tracker: Tracker,
    private readonly sha256: Sha256,
  ) {}

  get size(): number {
    return this.outputs.size
  }

  bytesKeptBy(peer: Peer): number {
    return this.kept.get(peer)?.bytes ?? 0
  }

  /** Whether the bytes that came with an output are the ones that its id names. */
  isGenuine({ blob: id, content }: NonNullable<Success['output']>): boolean {
    return !content || (content.length > 0 && Blob.of(content, this.sha256, Number(id.split('.')[2])).id === id)
  }

  /** Records a committed task's output. Without a `holder`, only the coordinator has a copy. */
  add(driver: Driver, group: number, { blob: id, content }: NonNullable<Success['output']>, holder?: Peer): void {
    const output = this.own(driver, group, id)
    if (holder) this.addHolder(output, holder)
    if (!content || output.blob.complete) return
    this.store.fill(Blob.of(content, this.sha256, output.blob.manifest.blockBytes))
  }

  /** A driver has come back, and still wants these outputs. */
  reclaim(driver: Driver, group: number, ids: BlobId[]): void {
    for (const id of ids) {
      const output = this.own(driver, group, id)
      for (const peer of this.tracker.holdersOf(id)) this.addHolder(output, peer)
    }
  }

  /** With `keep`, peers may hold on to the outputs in case their driver comes back. */
  release(driver: Driver, number: number, keep: boolean): void {
    const group = this.groups.get(driver)?.get(number)
    this.groups.get(driver)?.delete(number)
    for (const output of group?.keys() ?? []) this.disown(group as Group, output, keep)
  }

  /** Undoes one addition of an output to a group. */
  releaseOnce(driver: Driver, number: number, id: BlobId): void {
    const [group, output] = [this.groups.get(driver)?.get(number), this.outputs.get(id)]
    const times = output && group?.get(output)
    if (!group || !output || !times) return
    if (times > 1) group.set(output, times - 1)
    else this.disown(group, output, false)
  }

  removeDriver(driver: Driver): void {
    for (const number of this.groups.get(driver)?.keys() ?? []) this.release(driver, number, true)
    this.groups.delete(driver)
  }

  /** Returns whether the blob is an output that is in use. */
  setHolder(id: BlobId, peer: Peer, holdsAll: boolean): boolean {
    const output = this.outputs.get(id)
    if (output && holdsAll) this.addHolder(output, peer)
    else if (output) this.removeHolder(output, peer)
    return output !== undefined
  }

  removePeer(peer: Peer): void {
    for (const output of this.kept.get(peer)?.outputs ?? []) this.removeHolder(output, peer)
    this.kept.delete(peer)
  }

  isLost(id: BlobId): boolean {
    const output = this.outputs.get(id)
    return output !== undefined && !isAvailable(output)
  }

  /** Nothing if neither a peer nor the coordinator has the output. */
  find(id: BlobId): AvailableOutput | undefined {
    const output = this.outputs.get(id)
    return isAvailable(output) ? output : undefined
  }

  private own(driver: Driver, number: number, id: BlobId): Output {
    const group = getOrCreate(
      getOrCreate(this.groups, driver, () => new Map<number, Group>()),
      number,
      (): Group => new Map(),
    )
    let output = this.outputs.get(id)
    if (!output) {
      const owner = { groups: new Set<Group>(), holders: new Set<Peer>(), source: undefined }
      output = Object.assign(owner, { blob: this.store.hold(id, owner) })
      this.outputs.set(id, output)
    }
    group.set(output, (group.get(output) ?? 0) + 1)
    output.groups.add(group)
    return output
  }

  private disown(group: Group, output: Output, keep: boolean): void {
    group.delete(output)
    output.groups.delete(group)
    if (output.groups.size > 0) return
    const { id } = output.blob
    this.outputs.delete(id)
    this.store.release(id, output)
    for (const holder of output.holders) {
      this.unlist(output, holder)
      holder.send({ type: 'release-output', blob: id, keep })
    }
  }

  private addHolder(output: Output, peer: Peer): void {
    if (output.holders.has(peer)) return
    const { id, manifest } = output.blob
    const kept = getOrCreate(this.kept, peer, () => ({ outputs: new Set<Output>(), bytes: 0 }))
    kept.outputs.add(output)
    kept.bytes += manifest.bytes
    output.holders.add(peer)
    peer.send({ type: 'keep-output', blob: id })
    if (!output.source) this.chooseSource(output)
  }

  private removeHolder(output: Output, peer: Peer): void {
    if (!output.holders.has(peer)) return
    this.unlist(output, peer)
    if (output.source === peer) this.chooseSource(output)
    if (!isAvailable(output)) this.store.decline(output.blob)
  }

  private unlist(output: Output, peer: Peer): void {
    const kept = this.kept.get(peer)
    output.holders.delete(peer)
    if (kept?.outputs.delete(output)) kept.bytes -= output.blob.manifest.bytes
  }

  private chooseSource(output: Output): void {
    output.source = firstOf(output.holders)
    this.store.hold(output.blob.id, output, output.source?.downloads)
  }
}

function isAvailable(output: Output | undefined): boolean {
  return output !== undefined && (output.holders.size > 0 || output.blob.complete)
}
