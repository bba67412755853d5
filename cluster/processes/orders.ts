import type { Tokens } from '../../coordinator/access/gate.js'
import type { LinkKind } from '../../protocol/messages/handshake.js'

/** What a child process is to become. It comes over IPC, so that no token shows in a process list. */
export type Order =
  | { role: 'coordinator'; port: number; tokens: Tokens }
  | { role: 'peer'; url: string; token: string; name: string; slots: number; links: LinkKind[] }

/** Its port if it is a coordinator, and its id if it is a peer. */
export interface Ready {
  port: number
  id: string
}

export type Report = { ready: Ready } | { failure: string }
