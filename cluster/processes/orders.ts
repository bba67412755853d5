import type { Tokens } from '../../coordinator/access/gate.js'
import type { LinkKind } from '../../protocol/messages/handshake.js'

/** What a `LocalProcess` is to become. An order comes over IPC, so that no token shows in a process list. */
export type Order =
  | { role: 'coordinator'; port: number; tokens: Tokens; isShared?: boolean }
  | { role: 'peer'; url: string; token: string; name: string; slots: number; links: LinkKind[] }

/** A coordinator reports its `port`, and a peer its `id`. */
export interface Ready {
  port: number
  id: string
  /** Where others may reach a coordinator, best first. */
  bases?: string[]
}

export type Report = { ready: Ready } | { failure: string }
