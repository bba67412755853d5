import { violation } from '../../base/errors.js'
import { type BlobId, manifestOf } from '../../protocol/blob-id.js'
import type { Run } from '../../protocol/messages/peer.js'
import { outputOf, unpackSlices } from '../../protocol/slices.js'

/** A slice's bytes themselves, or where they lie: on this peer, at the other end of `link`, or at the coordinator. */
export type RoutedSlice = Uint8Array | RemoteSlice

export interface RemoteSlice {
  blob: BlobId
  offset: number
  bytes: number
  link: number | undefined
}

/** What the coordinator has said of the outputs that one stage reads. */
export class Routes {
  private readonly named = new Map<number, { blob: BlobId; bytes: number; link: number | undefined }>()

  /** Takes in an attempt's new routes, and returns its slices. */
  resolve({ slices, routes = [], carried = new Uint8Array() }: Run): RoutedSlice[] | undefined {
    for (const { output, blob, link } of routes) this.named.set(output, { blob, bytes: manifestOf(blob).bytes, link })
    let carriedEnd = 0
    const resolved =
      slices &&
      unpackSlices(slices).map((slice): RoutedSlice => {
        const { offset, bytes, isCarried } = slice
        if (isCarried) {
          carriedEnd += bytes
          return carried.subarray(carriedEnd - bytes, carriedEnd)
        }
        const { blob, link } = outputOf(slice, this.named)
        return { blob, offset, bytes, link }
      })
    if (carriedEnd !== carried.length) throw violation('It sent slices that do not fit the bytes that came with them.')
    return resolved
  }
}
