import type { Allocate, Blob } from '../protocol/blobs/blob.js'
import type { BlobId } from '../protocol/blobs/blob-id.js'
import { BlockLink } from '../protocol/blobs/block-link.js'
import { Downloads, refuseDecline } from '../protocol/blobs/downloads.js'
import { Uplink } from '../protocol/blobs/uplink.js'
import type { Environment } from '../protocol/environment.js'
import type { BlockMessage } from '../protocol/messages/blocks.js'
import { Barriers } from './barriers.js'
import { Broadcasts } from './blobs/broadcasts.js'
import { BlobStore } from './blobs/store.js'
import { Tracker } from './blobs/tracker.js'
import { Jobs } from './jobs.js'

/** The parts of a coordinator that all its connections share. */
export class Services {
  readonly uplink: Uplink
  readonly store: BlobStore
  readonly tracker: Tracker
  readonly broadcasts: Broadcasts
  readonly jobs: Jobs
  readonly barriers = new Barriers()

  constructor(
    readonly environment: Environment,
    log: (line: string) => void,
    allocate: Allocate | undefined,
  ) {
    this.uplink = new Uplink(environment.clock, { nextPush: () => this.tracker.nextPush() })
    this.store = new BlobStore(this.uplink, environment.sha256, allocate)
    this.tracker = new Tracker(environment, this.store, this.uplink)
    this.broadcasts = new Broadcasts(this.tracker)
    this.jobs = new Jobs(environment, this.store, this.tracker, log)
  }

  /** Sets up the trade of blocks with one member. */
  tradeBlocks(
    send: (message: BlockMessage) => void,
    requested: (id: BlobId, index: number) => Blob | undefined,
  ): { blocks: BlockLink; downloads: Downloads } {
    const blocks = new BlockLink(send, this.uplink, this.environment.clock, {
      requested,
      declined: refuseDecline,
      arrived: (block) => {
        const blob = downloads.accept(block)
        if (!blob) return
        this.jobs.incomingResults.progressed(blob)
        this.uplink.pump()
      },
    })
    const downloads = new Downloads(blocks.requests)
    return { blocks, downloads }
  }
}
