import type { BlockLink } from '../blobs/block-link.js'
import type { Downloads } from '../blobs/downloads.js'
import type { ToDriver } from '../protocol/messages/driver.js'
import type { Fault, LinkKind } from '../protocol/messages/handshake.js'
import type { ToPeer, TrafficReport } from '../protocol/messages/peer.js'

/** One connection to the coordinator. A driver or peer that reconnects is a new member with the same id. */
export interface Member<Outgoing> {
  readonly id: string
  readonly name: string
  send(message: Outgoing): void
  readonly blocks: BlockLink
  /** The blobs that the coordinator is pulling from this member. */
  readonly downloads: Downloads
}

export type Driver = Member<ToDriver>

export interface Peer extends Member<ToPeer> {
  readonly platform: 'node' | 'browser'
  readonly engine: string
  /** The name of the invite that the peer joined with. Absent for the coordinator's own join link. */
  readonly invite: string | undefined
  readonly slots: number
  readonly cacheBytes: number
  /** The peer's own account of its traffic. It is unchecked, and only for display. */
  report: Pick<TrafficReport, 'total' | 'blobs'>
  /** Best first. */
  readonly linkKinds: LinkKind[]
  /** The peer's IP address, as the coordinator sees it. */
  readonly address: string
}

/** What takes over a connection once it is admitted. */
export interface MemberHandler {
  receive(input: unknown): void
  /** `fault` is set if either end closed the connection over a message. */
  left(reason: string, fault?: Fault): void
}
