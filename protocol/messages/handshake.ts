/** The first message each way. `hello`'s `version` and all of `refused` stay as they are in every version. */
import * as v from 'valibot'
import { MAX_SLOTS, PROTOCOL_VERSION } from '../limits.js'
import { Count, integer, list, message, Name, Text, text } from './fields.js'

/** Best first. */
export const LINK_KINDS = ['ws', 'webrtc'] as const
export const LinkKind = v.picklist(LINK_KINDS)
export type LinkKind = v.InferOutput<typeof LinkKind>

export const MAX_TOKEN_LENGTH = 256
export const MAX_ICE_SERVERS = 8
export const MAX_FAULT_LENGTH = 300

export const AnyHello = v.looseObject({ type: v.literal('hello'), version: Count })

const identity = {
  version: Count,
  token: text(MAX_TOKEN_LENGTH),
  /** Random, and kept for the life of a process. The id is the secret's hash, so nobody else can claim the id. */
  secret: text(64),
  name: Name,
}

export const Hello = v.variant('role', [
  message('hello', { role: v.literal('driver'), ...identity }),
  message('hello', {
    role: v.literal('peer'),
    ...identity,
    platform: v.picklist(['node', 'browser']),
    /** The JavaScript engine. Peers with the same engine compute alike. */
    engine: Name,
    slots: integer(1, MAX_SLOTS),
    /** How many bytes of tasks' outputs the peer is willing to keep. */
    cacheBytes: Count,
    links: list(LinkKind, LINK_KINDS.length),
  }),
])
export type Hello = v.InferOutput<typeof Hello>
export type PeerHello = Extract<Hello, { role: 'peer' }>

const IceServer = v.object({ urls: text(500), username: v.optional(text(500)), credential: v.optional(text(500)) })
export type IceServer = v.InferOutput<typeof IceServer>

const Fault = v.object({
  /** The message fits no connection; does not fit what came before it; or was one too many. */
  kind: v.picklist(['malformed', 'unexpected', 'overload']),
  reason: text(MAX_FAULT_LENGTH),
  /** Absent if the frame could not be read. */
  messageType: v.optional(Name),
})
export type Fault = v.InferOutput<typeof Fault>

/** Either end's last word, when it closes the connection over a message. */
export const Rejected = message('rejected', { fault: Fault })
export type Rejected = v.InferOutput<typeof Rejected>

const Welcome = message('welcome', {
  id: Name,
  /** Why the coordinator closed this member's previous connection, since a last word can be lost. */
  lastFault: v.optional(Fault),
  /** For a driver. */
  joinToken: v.optional(text(MAX_TOKEN_LENGTH)),
  publicUrl: v.optional(text(500)),
  /** For a peer: the UDP port on which the coordinator answers STUN, and other servers to use. */
  stunPort: v.optional(integer(1, 65_535)),
  iceServers: v.optional(list(IceServer, MAX_ICE_SERVERS)),
  /** For a peer: the coordinator listens on loopback only. */
  isLocal: v.optional(v.boolean()),
})
export type Welcome = v.InferOutput<typeof Welcome>

/** The coordinator's last word, at any time. Trying again may help after `busy` and `finished`, but not after `refused`. */
const DISMISSALS = [
  message('refused', { reason: Text }),
  message('busy', { reason: Text }),
  message('finished', { reason: Text }),
] as const
export type Dismissal = v.InferOutput<(typeof DISMISSALS)[number]>

export const HANDSHAKE_REPLIES = [Welcome, Rejected, ...DISMISSALS] as const
export type HandshakeReply = v.InferOutput<(typeof HANDSHAKE_REPLIES)[number]>

export function explainVersionMismatch(version: number, role: unknown): string {
  const client = role === 'driver' ? 'driver' : 'peer'
  const older = version < PROTOCOL_VERSION ? `this ${client}` : 'the coordinator'
  return `This ${client} speaks protocol version ${version} and the coordinator speaks version ${PROTOCOL_VERSION}. Upgrade emberswarm on ${older}.`
}
