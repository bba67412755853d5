import type { Environment } from '../base/environment.js'
import type { Allocate } from '../blobs/blob.js'
import { type BlockHandler, BlockLink } from '../blobs/block-link.js'
import { Downloads } from '../blobs/downloads.js'
import { Uplink } from '../blobs/uplink.js'
import type { BlockMessage } from '../protocol/messages/blocks.js'
import { Barriers } from './barriers.js'
import { History } from './history/history.js'
import { type Authority, Dispatcher } from './scheduling/dispatcher.js'
import { Outputs } from './storage/outputs.js'
import { StageBlobs } from './storage/stage-blobs.js'
import { BlobStore } from './storage/store.js'
import { Broadcasts } from './swarm/broadcasts.js'
import { RelayAdvice, type Surroundings } from './swarm/relay-advice.js'
import { Tracker } from './swarm/tracker.js'

/** The parts of a coordinator that all members have in common. Each member's handler calls them. */
export class Services {
  readonly uplink: Uplink
  readonly store: BlobStore
  readonly tracker: Tracker
  readonly broadcasts: Broadcasts
  readonly relayAdvice: RelayAdvice
  readonly outputs: Outputs
  readonly stageBlobs: StageBlobs
  readonly history: History
  readonly dispatcher: Dispatcher
  readonly barriers = new Barriers()

  constructor(
    readonly environment: Environment,
    readonly authority: Authority,
    allocate: Allocate | undefined,
    surroundings: Surroundings = {},
  ) {
    this.uplink = new Uplink(environment.clock, { nextPush: () => this.tracker.nextPush() })
    this.store = new BlobStore(this.uplink, environment.sha256, allocate)
    this.tracker = new Tracker(environment, this.store, this.uplink)
    this.broadcasts = new Broadcasts(this.tracker)
    this.relayAdvice = new RelayAdvice(environment.clock, this.tracker, this.broadcasts, surroundings)
    this.outputs = new Outputs(this.store, this.tracker, environment.sha256)
    this.stageBlobs = new StageBlobs(this.store, this.tracker, this.outputs)
    this.history = new History(environment)
    this.dispatcher = new Dispatcher(this)
  }

  /** Sets up the trade of blocks with one member. */
  tradeBlocks(
    send: (message: BlockMessage) => void,
    handler: Pick<BlockHandler, 'requested' | 'declined'>,
  ): { blocks: BlockLink; downloads: Downloads } {
    const blocks = new BlockLink(send, this.uplink, this.environment.clock, {
      ...handler,
      arrived: (block) => {
        const blob = downloads.accept(block)
        if (!blob) return
        if (blob.complete) {
          this.dispatcher.blobCompleted(blob.id)
          this.store.completed(blob.id)
        }
        this.uplink.pump()
      },
    })
    const downloads = new Downloads(blocks.requests)
    return { blocks, downloads }
  }
}
