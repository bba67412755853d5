import type { Allocate } from '../protocol/blobs/blob.js'
import { Channel } from '../protocol/channel.js'
import { coalesce, type Environment } from '../protocol/environment.js'
import { DRIVER_SILENCE_LIMIT_MS, HANDSHAKE_LIMIT_MS, SILENCE_LIMIT_MS } from '../protocol/limits.js'
import type { ToDriver } from '../protocol/messages/driver.js'
import type { HandshakeReply, Hello, Welcome } from '../protocol/messages/handshake.js'
import type { ToPeer } from '../protocol/messages/peer.js'
import type { Connect } from '../protocol/socket.js'
import { plural, printableLine } from '../protocol/text.js'
import { admit, type Tokens } from './admission.js'
import { DriverHandler } from './driver-handler.js'
import type { Driver, MemberHandler } from './members.js'
import { PeerHandler } from './peer-handler.js'
import { Services } from './services.js'

export interface CoordinatorOptions {
  environment: Environment
  tokens: Tokens
  /** Gets text that is safe for a terminal. */
  log(line: string): void
  allocate?: Allocate
  /** What peers need to know to reach each other. */
  network?: Pick<Welcome, 'stunPort' | 'iceServers' | 'isLocal'>
}

type MemberChannel = Channel<HandshakeReply | ToDriver | ToPeer>

/** Admits drivers and peers, and knows who is connected. It does no I/O of its own. */
export class Coordinator {
  readonly services: Services
  readonly drivers = new Set<Driver>()
  private readonly channels = new Set<MemberChannel>()
  private readonly channelsById = new Map<string, MemberChannel>()
  private readonly capacity = { peers: 0, slots: 0 }
  private readonly announceCapacity: () => void

  constructor(private readonly options: CoordinatorOptions) {
    this.services = new Services(options.environment, options.log, options.allocate)
    this.announceCapacity = coalesce(options.environment.clock, () => {
      for (const driver of this.drivers) driver.send({ type: 'capacity', ...this.capacity })
    })
  }

  /** Takes an open socket from `address`. */
  accept(connect: Connect, address: string): void {
    const channel: MemberChannel = new Channel(connect, this.options.environment.clock, {
      message: (input) => this.greet(channel, input, address),
      closed: () => this.channels.delete(channel),
    })
    channel.expectGreeting(HANDSHAKE_LIMIT_MS)
    this.channels.add(channel)
  }

  close(): void {
    for (const channel of this.channels) channel.fail('The coordinator is stopping.')
  }

  private greet(channel: MemberChannel, input: unknown, address: string): void {
    const { tokens, environment, log } = this.options
    const admission = admit(input, tokens, environment.sha256)
    if ('refusal' in admission) {
      channel.send({ type: 'refused', reason: admission.refusal })
      channel.fail(admission.refusal)
      log(`Refused a connection from ${address}. ${admission.refusal}`)
      return
    }
    const { hello, id } = admission
    // Its old connection may be dead without either end having been told.
    this.channelsById.get(id)?.fail('It connected again.')
    this.channelsById.set(id, channel)
    const member = this.enrol(channel, hello, id, address)
    channel.handler = {
      message: (message) => member.receive(message),
      closed: (reason) => {
        this.channels.delete(channel)
        this.channelsById.delete(id)
        member.left(printableLine(reason))
      },
    }
  }

  private enrol(channel: MemberChannel, hello: Hello, id: string, address: string): MemberHandler {
    const { tokens, network, log } = this.options
    const name = printableLine(hello.name).slice(0, 100) || id
    if (hello.role === 'driver') {
      channel.keepAlive(DRIVER_SILENCE_LIMIT_MS)
      channel.send({ type: 'welcome', id, joinToken: tokens.join })
      channel.send({ type: 'capacity', ...this.capacity })
      const handler = new DriverHandler(this.services, { id, name }, channel.send)
      this.drivers.add(handler.driver)
      log(`Driver ${name} connected from ${address}.`)
      return followedBy(handler, (reason) => {
        this.drivers.delete(handler.driver)
        log(`Driver ${name} left. ${reason}`)
      })
    }
    channel.keepAlive(SILENCE_LIMIT_MS)
    channel.send({ type: 'welcome', id, ...network })
    const handler = new PeerHandler(this.services, { id, name, address }, hello, channel.send)
    this.changeCapacity(1, hello.slots)
    log(`Peer ${name} joined from ${address} with ${plural(hello.slots, 'slot')}.`)
    return followedBy(handler, (reason) => {
      this.changeCapacity(-1, -hello.slots)
      log(`Peer ${name} left. ${reason}`)
    })
  }

  private changeCapacity(peers: number, slots: number): void {
    this.capacity.peers += peers
    this.capacity.slots += slots
    this.announceCapacity()
  }
}

function followedBy(handler: MemberHandler, left: (reason: string) => void): MemberHandler {
  return {
    receive: (input) => handler.receive(input),
    left(reason) {
      handler.left(reason)
      left(reason)
    },
  }
}
