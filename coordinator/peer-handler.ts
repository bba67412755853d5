import type { PeerHello } from '../protocol/messages/handshake.js'
import { parserOf } from '../protocol/messages/parser.js'
import { FROM_PEER, type FromPeer, type ToPeer } from '../protocol/messages/peer.js'
import type { MemberHandler, Peer } from './members.js'
import type { Services } from './services.js'

const parse = parserOf(FROM_PEER)

/** Acts on one peer's messages. */
export class PeerHandler implements MemberHandler {
  readonly peer: Peer

  constructor(
    private readonly services: Services,
    identity: { id: string; name: string; address: string },
    { platform, slots, links }: PeerHello,
    send: (message: ToPeer) => void,
  ) {
    const trade = services.tradeBlocks(send, (id, index) => services.tracker.requested(id, this.peer, index))
    this.peer = { ...identity, platform, slots, linkKinds: links, send, ...trade }
    services.jobs.addPeer(this.peer)
  }

  receive(input: unknown): void {
    const { peer } = this
    const { tracker, broadcasts, barriers } = this.services
    const message = parse(input)
    switch (message.type) {
      case 'started':
      case 'console':
      case 'ended':
        this.report(message)
        break
      case 'held':
        tracker.setHolder(message.blob, peer, true)
        broadcasts.countTraffic(message.blob, message.bytesFromCoordinator, message.bytesFromPeers)
        break
      case 'dropped':
        tracker.setHolder(message.blob, peer, false)
        break
      case 'relayed':
        tracker.relayed(message.blob, peer, message.blocks)
        break
      case 'signal':
        tracker.mesh.signal(peer, message.link, message.data)
        break
      case 'link-opened':
        tracker.mesh.opened(peer, message.link)
        break
      case 'link-closed':
        tracker.mesh.closed(peer, message.link, message.reason)
        break
      case 'synced':
        barriers.answered(peer)
        break
      default:
        peer.blocks.receive(message)
    }
  }

  left(): void {
    const { jobs, tracker, barriers } = this.services
    this.peer.blocks.close()
    tracker.removePeer(this.peer)
    jobs.removePeer(this.peer)
    barriers.removePeer(this.peer)
  }

  private report(message: Extract<FromPeer, { attempt: number }>): void {
    const { jobs, environment } = this.services
    const attempt = jobs.attemptOf(this.peer, message.attempt)
    if (!attempt) return
    const { stage, partition, live } = attempt.task
    if (message.type === 'started') attempt.startedAtMs = environment.clock.now()
    else if (message.type === 'ended') jobs.ended(attempt, message.outcome)
    else if (live.has(attempt)) {
      const { line } = message
      stage.share.driver.send({ type: 'console', stage: stage.number, partition, attempt: attempt.number, line })
    }
  }
}
