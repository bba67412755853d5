import type { CancelTimer } from '../base/clock.js'
import type { Environment } from '../base/environment.js'
import { EmberswarmError } from '../base/errors.js'
import { printableLine } from '../base/text.js'
import { Channel } from './channel.js'
import { explainFault, faultOf, typeOf } from './faults.js'
import { HANDSHAKE_LIMIT_MS, SILENCE_LIMIT_MS } from './limits.js'
import {
  type Fault,
  HANDSHAKE_REPLIES,
  type HandshakeReply,
  type Hello,
  type Rejected,
  type Welcome,
} from './messages/handshake.js'
import { parserOf } from './messages/parser.js'
import type { Connect } from './socket.js'

export interface ClientOptions<Outgoing> {
  environment: Environment
  connect: Connect
  /** The coordinator's address, for error messages. */
  address: string
  hello: Hello
  /** How long to keep trying after the connection is lost. The first connection gets one try. */
  reconnectLimitMs: number
  /** Returns the handler for the messages of the new connection. */
  joined(welcome: Welcome, send: (message: Outgoing) => void): (input: unknown) => void
  /** The connection is gone, and the client is trying to reconnect. `isFinished` if the coordinator's job has ended. */
  lost(reason: string, isFinished: boolean): void
  /** The client has given up. */
  failed(error: EmberswarmError): void
}

const FIRST_BACKOFF_MS = 200
const MAX_BACKOFF_MS = 5000
/** A connection that lasted this long was healthy, so the backoff and the reconnect limit start from the beginning. */
const STABLE_MS = 2000
/** Above a task's default of failures, so that a task that brings on a fault fails before its peer gives up. */
const MAX_FAULTS = 5
/** Nothing tells a peer that its work was of use, so a connection that lasted this long counts as its progress. */
const PEER_PROGRESS_MS = 60_000

const LAST_WORDS = new Set<unknown>(['refused', 'busy', 'finished', 'rejected'])
const parseReply = parserOf(HANDSHAKE_REPLIES)

type ClientChannel<Outgoing> = Channel<Outgoing | Hello | Rejected>

/** A driver's or peer's connection to the coordinator: greets, reconnects, and hands messages to `joined`'s handler. */
export class Client<Outgoing> {
  private channel: ClientChannel<Outgoing> | undefined
  private cancelRetry: CancelTimer | undefined
  private backoffMs = FIRST_BACKOFF_MS
  /** The sum of backoffs, not clock time, so that a laptop's sleep does not use up the limit. Unset until joined. */
  private waitedMs: number | undefined
  /** Set while a connection has been welcomed. */
  private joinedAtMs: number | undefined
  /** The connections that have ended in a fault since the last progress. */
  private faults = 0
  /** Whether the last welcomed connection ended with no fault that this end knows of. */
  private isLossUnexplained = false
  private hasGivenUp = false

  constructor(private readonly options: ClientOptions<Outgoing>) {}

  start(): void {
    const { connect, environment, hello } = this.options
    const channel: ClientChannel<Outgoing> = new Channel(connect, environment.clock, {
      opened: () => channel.send(hello),
      message: (input) => this.hear(channel, parseReply(input)),
      rejecting: (fault) => channel.send({ type: 'rejected', fault }),
      closed: (reason, fault) => {
        // What answers at a wrong address is no coordinator, so its nonsense only makes the address unreachable.
        if (!fault || this.waitedMs === undefined) this.lose(reason)
        else this.faulted(fault, explainFault(fault, `This ${hello.role}`, 'the coordinator'))
      },
    })
    channel.expectGreeting(HANDSHAKE_LIMIT_MS)
    this.channel = channel
  }

  stop(): void {
    this.cancelRetry?.()
    this.channel?.close()
    this.leave()
  }

  /** Work has got done, so the connections that were lost so far were no endless loop. */
  progressed(): void {
    this.faults = 0
    this.waitedMs &&= 0
  }

  private hear(channel: ClientChannel<Outgoing>, reply: HandshakeReply): void {
    if (reply.type === 'welcome') {
      this.join(channel, reply)
      return
    }
    channel.close()
    if (reply.type === 'rejected') this.faulted(reply.fault, this.explainRejection(reply.fault))
    else if (reply.type === 'finished') this.lose(printableLine(reply.reason), true)
    else if (reply.type === 'refused' || this.waitedMs === undefined) {
      const message = `The coordinator at ${this.options.address} refused the connection. ${printableLine(reply.reason)}`
      this.giveUp(new EmberswarmError('refused', message))
    } else if (this.joinedAtMs === undefined) this.lose(reply.reason)
    else this.faulted(faultOf('overload', reply.reason), printableLine(reply.reason))
  }

  private join(channel: ClientChannel<Outgoing>, welcome: Welcome): void {
    const missed = this.isLossUnexplained ? welcome.lastFault : undefined
    this.isLossUnexplained = false
    if (missed && !this.tolerates(missed, this.explainRejection(missed))) return
    this.joinedAtMs = this.options.environment.clock.now()
    // Only a loss carries the time waited over, not a start after giving up.
    if (this.waitedMs === undefined || this.hasGivenUp) this.waitedMs = 0
    this.hasGivenUp = false
    channel.keepAlive(SILENCE_LIMIT_MS)
    const receive = this.options.joined(welcome, channel.send)
    channel.handler.message = (message) =>
      LAST_WORDS.has(typeOf(message)) ? this.hear(channel, parseReply(message)) : receive(message)
  }

  private explainRejection(fault: Fault): string {
    return explainFault(fault, 'The coordinator', `this ${this.options.hello.role}`)
  }

  private faulted(fault: Fault, explanation: string): void {
    const wasJoined = this.leave()
    if (!this.tolerates(fault, explanation)) return
    if (wasJoined) this.options.lost(explanation, false)
    this.retry(explanation)
  }

  private lose(reason: string, isFinished = false): void {
    if (this.leave()) {
      this.isLossUnexplained = true
      this.options.lost(reason, isFinished)
    }
    this.retry(reason)
  }

  /** Returns whether the connection that has ended had been welcomed. */
  private leave(): boolean {
    if (this.joinedAtMs === undefined) return false
    const lastedMs = this.options.environment.clock.now() - this.joinedAtMs
    this.joinedAtMs = undefined
    if (lastedMs >= STABLE_MS) {
      this.backoffMs = FIRST_BACKOFF_MS
      this.waitedMs = 0
    }
    if (this.options.hello.role === 'peer' && lastedMs >= PEER_PROGRESS_MS) this.progressed()
    return true
  }

  /** Counts the fault, and gives up unless another connection may help. */
  private tolerates({ kind }: Fault, explanation: string): boolean {
    const { address, hello } = this.options
    // A driver would submit the same again, while a peer starts afresh.
    const isFinal = this.waitedMs === undefined || (kind === 'malformed' && hello.role === 'driver')
    if (!isFinal && ++this.faults < MAX_FAULTS) return true
    const count = isFinal ? '' : ` ${MAX_FAULTS} connections have ended in such a fault.`
    const advice =
      kind === 'overload'
        ? `Use fewer partitions or slots, or a faster link to ${address}.`
        : `Check that the coordinator at ${address} runs the same release of emberswarm, and that no proxy limits or changes messages.`
    this.giveUp(new EmberswarmError('bad-message', `${explanation}${count} ${advice}`))
    return false
  }

  /** Leaves the client ready for another `start`. */
  private giveUp(error: EmberswarmError): void {
    this.stop()
    this.hasGivenUp = true
    this.faults = 0
    this.backoffMs = FIRST_BACKOFF_MS
    this.isLossUnexplained = false
    this.options.failed(error)
  }

  private retry(reason: string): void {
    const { address, environment, reconnectLimitMs } = this.options
    if (this.waitedMs === undefined || this.waitedMs >= reconnectLimitMs) {
      const what =
        this.waitedMs === undefined ? 'Cannot reach' : `For ${reconnectLimitMs / 1000} s, could not get back to`
      const advice = 'Check the address, and that `emberswarm coordinator` or a shared job is running there.'
      const message = `${what} the coordinator at ${address}. ${printableLine(reason)} ${advice}`
      this.giveUp(new EmberswarmError('unreachable', message))
      return
    }
    // Jitter keeps a crowd that lost its coordinator together from coming back together.
    const delayMs = this.backoffMs * (0.5 + environment.random() / 2)
    this.backoffMs = Math.min(MAX_BACKOFF_MS, 2 * this.backoffMs)
    this.waitedMs += delayMs
    this.cancelRetry = environment.clock.after(delayMs, () => this.start())
  }
}
