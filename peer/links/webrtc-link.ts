import type SimplePeer from 'simple-peer'
import { concatBytes } from '../../base/bytes.js'
import { messageOf } from '../../base/errors.js'
import { KIB } from '../../base/units.js'
import { isLoopback } from '../../protocol/address.js'
import { MAX_MESSAGE_BYTES } from '../../protocol/limits.js'
import type { LinkMaker, LinkSetup, LinkSocket } from './links.js'

export type CreatePeer = (options: SimplePeer.Options) => SimplePeer.Instance

/** With its flag byte, a chunk stays within the 64 KiB that every implementation takes. */
const CHUNK_BYTES = 64 * KIB - 1
const MORE_FOLLOWS = Uint8Array.of(0)
const LAST = Uint8Array.of(1)
const OPEN_LIMIT_MS = 15_000

export function webRtcLinks(createPeer: CreatePeer): LinkMaker {
  return { kind: 'webrtc', openLimitMs: OPEN_LIMIT_MS, open: (setup) => openLink(createPeer, setup) }
}

function openLink(createPeer: CreatePeer, { leads, iceServers, loopbackOnly, events, signal }: LinkSetup): LinkSocket {
  let peer: SimplePeer.Instance | undefined
  const fail = (error: unknown): void => queueMicrotask(() => events.closed(`WebRTC: ${messageOf(error)}`))
  const tryTo = (action: () => void): void => {
    try {
      if (!peer?.destroyed) action()
    } catch (error) {
      fail(error)
    }
  }
  tryTo(() => {
    // Without `iceServers`, simple-peer would call on third parties. A negotiated channel saves a round trip.
    peer = createPeer({ initiator: leads, config: { iceServers }, channelConfig: { negotiated: true, id: 0 } })
    peer.on('signal', (data) => {
      const allowed = withAllowedCandidates(data, loopbackOnly)
      if (allowed) signal(JSON.stringify(allowed))
    })
    peer.on('connect', events.opened)
    peer.on('data', reassembler(events.frame, fail))
    peer.on('error', fail)
    peer.on('close', () => fail('The other end closed the link.'))
  })
  return {
    signal: (text) =>
      tryTo(() => {
        const allowed = withAllowedCandidates(JSON.parse(text), loopbackOnly)
        if (allowed) peer?.signal(allowed)
      }),
    // The uplink's credits bound what can be buffered here.
    send: (frame) =>
      tryTo(() => {
        for (let offset = 0; offset < frame.length; offset += CHUNK_BYTES) {
          const end = offset + CHUNK_BYTES
          peer?.send(concatBytes([end < frame.length ? MORE_FOLLOWS : LAST, frame.subarray(offset, end)]))
        }
      }),
    close: () => peer?.destroy(),
  }
}

function reassembler(deliver: (frame: Uint8Array) => void, fail: (reason: string) => void): (chunk: unknown) => void {
  let parts: Uint8Array[] = []
  return (chunk) => {
    if (
      !(chunk instanceof Uint8Array) ||
      chunk.length > CHUNK_BYTES + 1 ||
      parts.length * CHUNK_BYTES > MAX_MESSAGE_BYTES
    ) {
      fail('It sent something that is no frame.')
      return
    }
    parts.push(chunk.subarray(1))
    if (chunk[0] === MORE_FOLLOWS[0]) return
    const frame = parts.length === 1 ? (parts[0] as Uint8Array) : concatBytes(parts)
    parts = []
    deliver(frame)
  }
}

/** Candidates come one by one, and inside a description too. Other kinds of signal are not needed. */
export function withAllowedCandidates(
  data: SimplePeer.SignalData,
  loopbackOnly: boolean,
): SimplePeer.SignalData | undefined {
  const allows = (candidate: string): boolean => !loopbackOnly || isLoopback(candidate.split(' ')[4] ?? '')
  if (data.type === 'candidate') return allows(data.candidate.candidate) ? data : undefined
  if (data.type !== 'offer' && data.type !== 'answer') return undefined
  const lines = String(data.sdp)
    .split('\r\n')
    .filter((line) => !line.startsWith('a=candidate:') || allows(line))
  return { type: data.type, sdp: lines.join('\r\n') }
}
