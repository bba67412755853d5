import { concatBytes } from '../../base/bytes.js'
import { firstOf, getOrCreate } from '../../base/collections.js'
import { violation } from '../../base/errors.js'
import { type BlobId, manifestOf } from '../../protocol/blob-id.js'
import { MAX_CARRIED_BYTES, MAX_INLINE_BYTES, MAX_PARTITIONS } from '../../protocol/limits.js'
import type { OutputName } from '../../protocol/messages/driver.js'
import type { Route, Run } from '../../protocol/messages/peer.js'
import { outputOf, packSlices, type Slice, unpackSlices } from '../../protocol/slices.js'
import type { Peer } from '../members.js'
import type { InputSpread } from '../scheduling/placement.js'
import type { LinkUse, Mesh } from '../swarm/mesh.js'
import type { AvailableOutput, Outputs } from './outputs.js'

/** Each partition's output, and as many again for outputs that were made anew with other bytes. */
const MAX_NAMED_OUTPUTS = 2 * MAX_PARTITIONS
const NO_LINK = -1

/** The outputs that one stage reads. The dispatcher asks here where a task's slices are, and what to tell its peer. */
export class StageInputs {
  private readonly named = new Map<number, { id: BlobId; bytes: number }>()
  /** The link that each peer was last told for each output. */
  private readonly told = new WeakMap<Peer, Map<number, number>>()

  constructor(
    private readonly outputs: Outputs,
    private readonly mesh: Mesh,
  ) {}

  name(names: OutputName[]): void {
    for (const { output, blob: id } of names) {
      if ((this.named.get(output)?.id ?? id) !== id) throw violation('It gave two outputs one number.')
      this.named.set(output, { id, bytes: manifestOf(id).bytes })
    }
    if (this.named.size > MAX_NAMED_OUTPUTS) throw violation(`It named over ${MAX_NAMED_OUTPUTS} outputs in one stage.`)
  }

  /** @throws a violation for slices that the other methods could not use. */
  spreadOf(packed: Uint8Array): InputSpread {
    const bytesByPeer = new Map<Peer, number>()
    let totalBytes = 0
    for (const slice of unpackSlices(packed)) {
      totalBytes += slice.bytes
      for (const peer of this.find(slice)?.holders ?? [])
        bytesByPeer.set(peer, (bytesByPeer.get(peer) ?? 0) + slice.bytes)
    }
    return { bytes: totalBytes, bytesByPeer }
  }

  /** The outputs behind these slices that neither a peer nor the coordinator has. */
  lost(packed: Uint8Array): BlobId[] {
    return unpackSlices(packed)
      .filter((slice) => !this.find(slice))
      .map((slice) => outputOf(slice, this.named).id)
  }

  /** Tells `reader` where to get each slice, and opens links to holders where possible. No slice may be lost. */
  route(packed: Uint8Array, reader: Peer, use: LinkUse): Pick<Run, 'slices' | 'routes' | 'carried'> {
    const slices = unpackSlices(packed)
    const told = getOrCreate(this.told, reader, () => new Map<number, number>())
    const links = new Map<Peer, number>()
    const routes: Route[] = []
    const carried: Uint8Array[] = []
    let carriedBytes = 0
    for (const slice of slices) {
      const { blob, holders } = this.find(slice) as AvailableOutput
      const isLocal = holders.has(reader)
      const isSmall = blob.complete && blob.manifest.bytes <= MAX_INLINE_BYTES
      slice.isCarried = !isLocal && isSmall && carriedBytes + slice.bytes <= MAX_CARRIED_BYTES
      if (slice.isCarried) {
        carried.push(blob.read(slice.offset, slice.bytes))
        carriedBytes += slice.bytes
        continue
      }
      const holder = isLocal ? undefined : firstOf(holders)
      const link = holder
        ? getOrCreate(links, holder, () => this.mesh.linkBetween(reader, holder, use)?.id ?? NO_LINK)
        : NO_LINK
      if (told.get(slice.output) === link) continue
      told.set(slice.output, link)
      routes.push({ output: slice.output, blob: blob.id, ...(link !== NO_LINK && { link }) })
    }
    return {
      slices: packSlices(slices),
      ...(routes.length > 0 && { routes }),
      ...(carriedBytes > 0 && { carried: concatBytes(carried) }),
    }
  }

  private find(slice: Slice): AvailableOutput | undefined {
    return this.outputs.find(outputOf(slice, this.named).id)
  }
}
