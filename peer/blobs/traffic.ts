import { type Clock, coalesce } from '../../base/clock.js'
import { MAX_BLOCK_CELLS } from '../../protocol/limits.js'
import { type FromPeer, MAX_REPORTED_BLOBS, type Traffic } from '../../protocol/messages/peer.js'
import type { Transfer } from './transfer.js'

const REPORT_MS = 1000

/** Counts the BlobExchange's block bytes and, while blocks flow, reports them for the coordinator's dashboard. */
export class TrafficMeter {
  private readonly total: Traffic = { bytesFromCoordinator: 0, bytesFromPeers: 0, bytesToPeers: 0 }
  private readonly reportLater: () => void

  /** `lifetime` goes on from one connection to the next. */
  constructor(
    clock: Clock,
    private readonly lifetime: Traffic,
    unfinished: () => Transfer[],
    send: (message: FromPeer) => void,
  ) {
    const report = (): void => {
      const blobs = unfinished()
        .slice(0, MAX_REPORTED_BLOBS)
        .map(({ blob, bytesFromCoordinator, bytesFromPeers }) => ({
          blob: blob.id,
          cells: cellsOf(blob),
          bytesFromCoordinator,
          bytesFromPeers,
        }))
      send({ type: 'traffic', total: { ...this.total }, blobs })
    }
    this.reportLater = coalesce(clock, report, REPORT_MS)
  }

  count(flow: keyof Traffic, bytes: number): void {
    this.total[flow] += bytes
    this.lifetime[flow] += bytes
    this.reportLater()
  }
}

function cellsOf(blob: Transfer['blob']): Uint8Array {
  const { blocks } = blob.manifest
  const width = Math.min(blocks, MAX_BLOCK_CELLS)
  return new Uint8Array(width).map((_, cell) => {
    const [first, end] = [Math.floor((cell * blocks) / width), Math.floor(((cell + 1) * blocks) / width)]
    let held = 0
    for (let index = first; index < end; index++) held += Number(blob.has(index))
    return (255 * held) / (end - first)
  })
}
