import { type CancelTimer, repeat } from '../base/clock.js'
import { violation } from '../base/errors.js'
import type { Blob } from '../blobs/blob.js'
import { refuseDecline } from '../blobs/downloads.js'
import type { BlobId } from '../protocol/blob-id.js'
import { CONSOLE_LINE_OVERHEAD, MAX_CONSOLE_LENGTH } from '../protocol/limits.js'
import type { ConsoleLine } from '../protocol/messages/fields.js'
import type { Fault, PeerHello } from '../protocol/messages/handshake.js'
import { parserOf } from '../protocol/messages/parser.js'
import { FROM_PEER, type FromPeer, type ToPeer } from '../protocol/messages/peer.js'
import type { MemberHandler, Peer } from './members.js'
import type { Attempt } from './scheduling/model.js'
import type { Services } from './services.js'

const parse = parserOf(FROM_PEER)

/** A peer that owes blocks and sends none for a whole period would hold up a job for ever. */
const OWED_BLOCKS_PERIOD_MS = 30_000

/** Takes one peer's messages from the `Coordinator`, and turns them into calls on the services. */
export class PeerHandler implements MemberHandler {
  readonly peer: Peer
  private readonly stopWatching: CancelTimer

  constructor(
    private readonly services: Services,
    identity: Pick<Peer, 'id' | 'name' | 'address' | 'invite'>,
    { platform, engine, slots, links, cacheBytes }: PeerHello,
    channel: { send(message: ToPeer): void; fail(reason: string): void },
  ) {
    const { send } = channel
    const trade = services.tradeBlocks(send, {
      requested: (id, index) => this.requested(id, index),
      declined: (id) => this.declined(id),
    })
    const report = { total: { bytesFromCoordinator: 0, bytesFromPeers: 0, bytesToPeers: 0 }, blobs: [] }
    this.peer = { ...identity, platform, engine, slots, cacheBytes, linkKinds: links, report, send, ...trade }
    let answersWhenOwing: number | undefined
    this.stopWatching = repeat(services.environment.clock, OWED_BLOCKS_PERIOD_MS, () => {
      const { count, answers } = trade.blocks.requests
      if (count > 0 && answers === answersWhenOwing) channel.fail('It announced a blob and did not send it.')
      answersWhenOwing = count > 0 ? answers : undefined
    })
    services.dispatcher.addPeer(this.peer)
  }

  receive(input: unknown): void {
    const { peer } = this
    const { tracker, broadcasts, relayAdvice, outputs, barriers } = this.services
    const message = parse(input)
    switch (message.type) {
      case 'started':
      case 'loading':
      case 'console':
      case 'ended':
        this.report(message)
        break
      case 'held':
      case 'dropped':
        if (message.type === 'held')
          broadcasts.countTraffic(message.blob, peer, message.bytesFromCoordinator, message.bytesFromPeers)
        tracker.setHolder(message.blob, peer, message.type === 'held')
        outputs.setHolder(message.blob, peer, message.type === 'held')
        if (message.type === 'held' && message.bytesFromCoordinator > message.bytesFromPeers) relayAdvice.reviewSoon()
        // The peer's last report of progress on this blob is now either counted or void.
        peer.report = { ...peer.report, blobs: peer.report.blobs.filter(({ blob }) => blob !== message.blob) }
        break
      case 'relayed':
        tracker.relayed(message.blob, peer, message.blocks)
        break
      case 'traffic':
        peer.report = message
        break
      case 'signal':
        tracker.mesh.signal(peer, message.link, message.data)
        break
      case 'link-opened':
        tracker.mesh.opened(peer, message.link)
        break
      case 'link-closed':
        tracker.mesh.closed(peer, message.link, message.reason)
        relayAdvice.reviewSoon()
        break
      case 'synced':
        barriers.answered(peer)
        break
      default:
        peer.blocks.receive(message)
    }
  }

  left(reason: string, fault?: Fault): void {
    const { dispatcher, tracker, outputs, barriers } = this.services
    if (fault && fault.kind !== 'overload') this.failAttempts(reason)
    this.stopWatching()
    this.peer.blocks.close()
    tracker.removePeer(this.peer)
    outputs.removePeer(this.peer)
    dispatcher.removePeer(this.peer)
    barriers.removePeer(this.peer)
  }

  /** One of the attempts may have brought on the fault. As a mere loss, its task would go on to cost every peer. */
  private failAttempts(reason: string): void {
    const { dispatcher } = this.services
    const failure = { kind: 'crash' as const, summary: `Its peer lost the connection. ${reason}` }
    for (const attempt of dispatcher.scheduler.loads.byPeer.get(this.peer)?.attempts.values() ?? [])
      dispatcher.ended(attempt, { kind: 'failure', failure })
  }

  private requested(id: BlobId, index: number): Blob | undefined {
    const { outputs, tracker } = this.services
    return outputs.isLost(id) ? undefined : tracker.requested(id, this.peer, index)
  }

  /** A peer may have evicted an output just before it was asked to keep it. */
  private declined(id: BlobId): void {
    this.services.outputs.setHolder(id, this.peer, false)
    if (this.peer.downloads.has(id)) refuseDecline()
  }

  private report(message: Extract<FromPeer, { attempt: number }>): void {
    const { dispatcher, environment } = this.services
    const attempt = dispatcher.attemptOf(this.peer, message.attempt)
    if (!attempt) return
    if (message.type === 'started') dispatcher.scheduler.started(attempt, environment.clock.now())
    else if (message.type === 'loading')
      dispatcher.scheduler.loading(attempt, message.isLoading, environment.clock.now())
    else if (message.type === 'ended') dispatcher.ended(attempt, message.outcome)
    else this.passOn(attempt, message.line)
  }

  private passOn(attempt: Attempt, line: ConsoleLine): void {
    const { stage, partition, live } = attempt.task
    attempt.consoleLength += line.text.length + CONSOLE_LINE_OVERHEAD
    // An honest peer stops at the limit, but counts from 0 again if its sandbox restarts.
    if (attempt.consoleLength > 8 * MAX_CONSOLE_LENGTH) throw violation('It sent console output far past the limit.')
    if (!live.has(attempt)) return
    stage.queue.driver.send({ type: 'console', stage: stage.submission, partition, attempt: attempt.number, line })
  }
}
