import type { CancelTimer } from '../base/clock.js'
import type { Environment } from '../base/environment.js'
import { EmberswarmError } from '../base/errors.js'
import { printableLine } from '../base/text.js'
import { Channel } from './channel.js'
import { HANDSHAKE_LIMIT_MS, SILENCE_LIMIT_MS } from './limits.js'
import { type Dismissal, HANDSHAKE_REPLIES, type Hello, type Welcome } from './messages/handshake.js'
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
  /** The connection is gone, and the client is trying to reconnect. */
  lost(reason: string): void
  /** The client has given up. */
  failed(error: EmberswarmError): void
}

const FIRST_BACKOFF_MS = 200
const MAX_BACKOFF_MS = 5000
/** A connection that lasted this long was healthy, so the next backoff starts from the beginning. */
const STABLE_MS = 2000

const parseReply = parserOf(HANDSHAKE_REPLIES)

/** A driver's or peer's connection to the coordinator: greets, reconnects, and hands messages to `joined`'s handler. */
export class Client<Outgoing> {
  private channel: Channel<Outgoing | Hello> | undefined
  private cancelRetry: CancelTimer | undefined
  private backoffMs = FIRST_BACKOFF_MS
  /** The sum of backoffs, not clock time, so that a laptop's sleep does not use up the limit. Unset until joined. */
  private waitedMs: number | undefined

  constructor(private readonly options: ClientOptions<Outgoing>) {}

  start(): void {
    const { connect, environment, hello } = this.options
    const channel: Channel<Outgoing | Hello> = new Channel(connect, environment.clock, {
      opened: () => channel.send(hello),
      message: (input) => this.greet(channel, input),
      closed: (reason) => this.retry(reason),
    })
    channel.expectGreeting(HANDSHAKE_LIMIT_MS)
    this.channel = channel
  }

  stop(): void {
    this.cancelRetry?.()
    this.channel?.close()
  }

  private greet(channel: Channel<Outgoing | Hello>, input: unknown): void {
    const { environment } = this.options
    const reply = parseReply(input)
    if (reply.type !== 'welcome') {
      this.dismissed(channel, reply)
      return
    }
    const joinedAtMs = environment.clock.now()
    this.waitedMs = 0
    channel.keepAlive(SILENCE_LIMIT_MS)
    const receive = this.options.joined(reply, channel.send)
    channel.handler = {
      message: (message) => {
        const type = (message as Partial<Dismissal> | null | undefined)?.type
        if (type === 'refused' || type === 'busy') this.dismissed(channel, parseReply(message) as Dismissal)
        else receive(message)
      },
      closed: (reason) => {
        if (environment.clock.now() - joinedAtMs >= STABLE_MS) this.backoffMs = FIRST_BACKOFF_MS
        this.options.lost(reason)
        this.retry(reason)
      },
    }
  }

  private dismissed(channel: Channel<Outgoing | Hello>, { type, reason }: Dismissal): void {
    if (type === 'busy' && this.waitedMs !== undefined) {
      channel.fail(reason)
      return
    }
    channel.close()
    const message = `The coordinator at ${this.options.address} refused the connection. ${printableLine(reason)}`
    this.options.failed(new EmberswarmError('refused', message))
  }

  private retry(reason: string): void {
    const { address, environment, reconnectLimitMs } = this.options
    if (this.waitedMs === undefined || this.waitedMs >= reconnectLimitMs) {
      const what =
        this.waitedMs === undefined ? 'Cannot reach' : `For ${reconnectLimitMs / 1000} s, could not get back to`
      const advice = 'Check the address, and that `emberswarm coordinator` is running there.'
      const message = `${what} the coordinator at ${address}. ${printableLine(reason)} ${advice}`
      this.options.failed(new EmberswarmError('unreachable', message))
      return
    }
    // Jitter keeps a crowd that lost its coordinator together from coming back together.
    const delayMs = this.backoffMs * (0.5 + environment.random() / 2)
    this.backoffMs = Math.min(MAX_BACKOFF_MS, 2 * this.backoffMs)
    this.waitedMs += delayMs
    this.cancelRetry = environment.clock.after(delayMs, () => this.start())
  }
}
