import type { Clock } from '../base/clock.js'
import type { BlobId } from '../protocol/blob-id.js'
import type { BlockData, BlockMessage } from '../protocol/messages/blocks.js'
import type { Blob } from './blob.js'
import { Requests } from './requests.js'
import { type BlockRef, Outlet, type Uplink } from './uplink.js'

export interface BlockHandler {
  /** Returns the blob to serve a request from, or nothing to decline the request. */
  requested(blob: BlobId, index: number): Blob | undefined
  /** The block is not verified yet. */
  arrived(block: BlockData, wasAsked: boolean): void
  /** An open request will not be served. */
  declined(blob: BlobId, index: number): void
  /** The other end has received a block. */
  delivered?(block: BlockRef): void
}

/**
 * Trades blocks with one other party, whatever carries the messages. A driver, peer or coordinator feeds in block
 * messages. Requests to serve go on to the `Uplink`, and blocks that arrive go to the `BlockHandler`.
 */
export class BlockLink {
  readonly outlet: Outlet
  readonly requests: Requests

  constructor(
    private readonly send: (message: BlockMessage) => void,
    private readonly uplink: Uplink,
    private readonly clock: Clock,
    private readonly handler: BlockHandler,
  ) {
    this.outlet = new Outlet(send)
    this.requests = new Requests(send, clock)
    uplink.probe(this.outlet)
  }

  receive(message: BlockMessage): void {
    switch (message.type) {
      case 'request':
        this.serve(message.blob, message.index)
        break
      case 'withdraw':
        this.uplink.withdraw(this.outlet, message.blob, message.index)
        break
      case 'decline':
        if (this.requests.close(message.blob, message.index) !== undefined) {
          this.handler.declined(message.blob, message.index)
        }
        break
      case 'probe':
        this.confirm()
        break
      case 'block':
        this.confirm()
        this.handler.arrived(message, this.requests.answered(message))
        break
      case 'credit': {
        const block = this.uplink.credit(this.outlet, message.atMs)
        if (block) this.handler.delivered?.(block)
      }
    }
  }

  close(): void {
    this.uplink.close(this.outlet)
  }

  private serve(id: BlobId, index: number): void {
    const blob = this.handler.requested(id, index)
    if (blob && index < blob.manifest.blocks)
      this.uplink.offer(this.outlet, { blob, index, queuedAtMs: this.clock.now() })
    else this.send({ type: 'decline', blob: id, index })
  }

  private confirm(): void {
    this.send({ type: 'credit', atMs: this.clock.now() })
  }
}
