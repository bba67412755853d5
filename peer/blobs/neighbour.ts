import type { BlockLink } from '../../blobs/block-link.js'
import type { LinkMessage } from '../../protocol/messages/blocks.js'

/** The other end of an open link. */
export interface Neighbour {
  readonly blocks: BlockLink
  send(message: LinkMessage): void
  /** Closes the link, and tells the coordinator why. */
  drop(reason: string): void
  /** How long requests to the neighbour have been open since it last answered with a block. */
  owedMs: number
}
