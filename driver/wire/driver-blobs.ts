import { getOrCreate } from '../../base/collections.js'
import type { Environment } from '../../base/environment.js'
import { MIB } from '../../base/units.js'
import { type Allocate, Blob } from '../../blobs/blob.js'
import { BlockLink } from '../../blobs/block-link.js'
import { Downloads, refuseDecline } from '../../blobs/downloads.js'
import { Uplink } from '../../blobs/uplink.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { BlockMessage } from '../../protocol/messages/blocks.js'

type Receiver = (bytes: Uint8Array) => void

/** Tasks' inputs beyond these bytes wait on disk, so that the driver's memory does not grow with the cluster. */
const INPUT_MEMORY_BYTES = 40 * MIB

interface Pull {
  blob: Blob
  /** Equal results are one blob. */
  receivers: Set<Receiver>
}

/** The blobs that a driver serves to the coordinator, and the results that it pulls from there. */
export class DriverBlobs {
  private readonly uplink: Uplink
  private readonly served = new Map<BlobId, { blob: Blob; owners: Set<object> }>()
  private readonly pulls = new Map<BlobId, Pull>()
  private inputBytes = 0
  private link: { blocks: BlockLink; downloads: Downloads } | undefined

  constructor(
    private readonly environment: Environment,
    private readonly spill: Allocate,
  ) {
    this.uplink = new Uplink(environment.clock)
  }

  connect(send: (message: BlockMessage) => void): BlockLink {
    const blocks = new BlockLink(send, this.uplink, this.environment.clock, {
      requested: (id) => this.served.get(id)?.blob,
      declined: refuseDecline,
      arrived: (block) => {
        const blob = downloads.accept(block)
        if (!blob?.complete) return
        const { receivers } = this.pulls.get(blob.id) as Pull
        for (const receive of receivers) receive(blob.bytes())
        this.pulls.delete(blob.id)
      },
    })
    const downloads = new Downloads(blocks.requests)
    this.link = { blocks, downloads }
    return blocks
  }

  /** Results on their way are lost with the connection. */
  disconnect(): void {
    this.link?.blocks.close()
    this.link = undefined
    this.pulls.clear()
  }

  serve(blob: Blob, owner: object): void {
    getOrCreate(this.served, blob.id, () => ({ blob, owners: new Set<object>() })).owners.add(owner)
  }

  /** Serves a task's input, of which the caller keeps nothing. Returns what to call in place of `stopServing`. */
  serveInput(blob: Blob): () => void {
    const { id, manifest } = blob
    const fits = this.inputBytes + manifest.bytes <= INPUT_MEMORY_BYTES
    const heldBytes = fits ? manifest.bytes : 0
    const stop = (): void => {
      this.inputBytes -= heldBytes
      this.stopServing(id, stop)
    }
    this.serve(fits || this.served.has(id) ? blob : blob.copiedTo(this.spill), stop)
    this.inputBytes += heldBytes
    return stop
  }

  /** Call only after telling the coordinator to let go of the blob, or it would take a decline for a broken promise. */
  stopServing(id: BlobId, owner: object): void {
    const entry = this.served.get(id)
    if (!entry?.owners.delete(owner) || entry.owners.size > 0) return
    this.served.delete(id)
    this.uplink.forget(entry.blob)
    entry.blob.free()
  }

  /** Returns a function that cancels the pull. */
  pull(id: BlobId, receive: Receiver): () => void {
    const pull = getOrCreate(
      this.pulls,
      id,
      (): Pull => ({ blob: Blob.empty(id, this.environment.sha256), receivers: new Set() }),
    )
    pull.receivers.add(receive)
    this.link?.downloads.add(pull.blob)
    return () => {
      pull.receivers.delete(receive)
      if (pull.receivers.size > 0 || this.pulls.get(id) !== pull) return
      this.pulls.delete(id)
      this.link?.downloads.remove(id)
    }
  }
}
