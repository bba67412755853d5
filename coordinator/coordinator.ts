import { coalesce } from '../base/clock.js'
import { trimOldest } from '../base/collections.js'
import type { Environment } from '../base/environment.js'
import { clip, plural, printableLine } from '../base/text.js'
import type { Allocate } from '../blobs/blob.js'
import { isLoopback } from '../protocol/address.js'
import { Channel } from '../protocol/channel.js'
import { explainFault, typeOf } from '../protocol/faults.js'
import {
  DEFAULT_MAX_CONNECTIONS,
  DEFAULT_MAX_MESSAGE_RATE,
  DRIVER_SILENCE_LIMIT_MS,
  HANDSHAKE_LIMIT_MS,
  MAX_NAME_LENGTH,
  SILENCE_LIMIT_MS,
} from '../protocol/limits.js'
import type { ToDriver } from '../protocol/messages/driver.js'
import {
  type Dismissal,
  type Fault,
  type HandshakeReply,
  type PeerHello,
  Rejected,
  type Welcome,
} from '../protocol/messages/handshake.js'
import { check } from '../protocol/messages/parser.js'
import type { ToPeer } from '../protocol/messages/peer.js'
import type { Connect } from '../protocol/socket.js'
import type { Status } from '../protocol/status.js'
import { type Admitted, admit } from './access/admission.js'
import { Allowance } from './access/allowance.js'
import { Gate, type InviteStore, type Tokens } from './access/gate.js'
import { DriverHandler } from './driver-handler.js'
import type { Driver, MemberHandler, Peer } from './members.js'
import { PeerHandler } from './peer-handler.js'
import { Services } from './services.js'

export interface CoordinatorOptions {
  environment: Environment
  tokens: Tokens
  /** What volunteers are told that they are joining. */
  name?: string
  /** The URL at which drivers and peers reach the coordinator. */
  publicUrl?: string
  /** Set for a driver's own cluster that volunteers may join at this URL. */
  sharedUrl?: string
  /** Gets text that is safe for a terminal. */
  log(line: string): void
  allocate?: Allocate
  inviteStore?: InviteStore
  maxConnections?: number
  maxMessageRate?: number
  /** What peers need to know to reach each other. */
  network?: Pick<Welcome, 'stunPort' | 'iceServers' | 'isLocal'>
}

type MemberChannel = Channel<HandshakeReply | ToDriver | ToPeer>

const MESSAGE_BURST_SECONDS = 4
const MAX_BANS = 1000
const MAX_LAST_FAULTS = 1000
const CAPACITY_DELAY_MS = 10

/** Takes sockets from the server, admits each as a driver or peer, and hands it to a handler. Does no I/O itself. */
export class Coordinator {
  readonly services: Services
  readonly gate: Gate
  readonly drivers = new Set<Driver>()
  readonly peers = new Set<Peer>()
  readonly bans = new Map<string, Status['banned'][number]>()
  private readonly channels = new Set<MemberChannel>()
  private readonly channelsById = new Map<string, MemberChannel>()
  /** By member id: the fault over which this end closed the member's connection, until the member is back. */
  private readonly lastFaults = new Map<string, Fault>()
  private slots = 0
  private remotePeers = 0
  private readonly announceCapacity: () => void

  constructor(readonly options: CoordinatorOptions) {
    const { environment, tokens, inviteStore, log, allocate } = options
    this.gate = new Gate(tokens, environment, inviteStore)
    this.services = new Services(environment, { log, ban: (peer, reason) => this.ban(peer, reason) }, allocate, options)
    const announce = (): void => {
      for (const driver of this.drivers) this.sendCapacity(driver)
    }
    this.announceCapacity = coalesce(environment.clock, announce, CAPACITY_DELAY_MS)
  }

  /** Takes an open socket from `address`. `admitted` is called once the connection has become a member. */
  accept(connect: Connect, address: string, admitted?: () => void): void {
    const channel: MemberChannel = new Channel(connect, this.options.environment.clock, {
      message: (input) => this.greet(channel, input, address) && admitted?.(),
      rejecting: (fault) => channel.send({ type: 'rejected', fault }),
      closed: () => this.channels.delete(channel),
    })
    channel.expectGreeting(HANDSHAKE_LIMIT_MS)
    this.channels.add(channel)
  }

  /** Also sends away the peers that joined with the invite. */
  revokeInvite(name: string): void {
    this.gate.revoke(name)
    this.reloadInvites()
  }

  /** Takes in what another coordinator has stored, and sends away the peers whose invites are gone. */
  reloadInvites(): void {
    this.gate.reload()
    const names = new Set(this.gate.invites.map(({ name }) => name))
    for (const peer of this.peers) {
      if (peer.invite !== undefined && !names.has(peer.invite))
        this.sendAway(peer, 'Its invite was revoked. Ask for a new join link.')
    }
  }

  close(farewell?: string): void {
    if (farewell) for (const peer of this.peers) this.sendAway(peer, farewell, 'finished')
    for (const channel of this.channels) channel.fail('The coordinator is stopping.')
  }

  private ban(peer: Peer, reason: string): boolean {
    const { id, name, address, invite } = peer
    if (this.bans.has(id)) return false
    this.bans.set(id, { id, name, address, invite, reason })
    trimOldest(this.bans, MAX_BANS)
    this.sendAway(peer, `It is banned. ${reason}`)
    return true
  }

  private sendAway({ id }: Peer, reason: string, type: Dismissal['type'] = 'refused'): void {
    const channel = this.channelsById.get(id)
    if (channel) dismiss(channel, { type, reason })
  }

  private greet(channel: MemberChannel, input: unknown, address: string): boolean {
    const admission = this.judge(input, address)
    if ('reason' in admission) {
      dismiss(channel, admission)
      // A flood of tries must not become a flood of lines.
      if (admission.type === 'refused') this.options.log(`Refused a connection from ${address}. ${admission.reason}`)
      return false
    }
    const { hello, id, invite } = admission
    // A member's earlier connection may be dead without either end having been told.
    this.channelsById.get(id)?.fail('It connected again.')
    this.channelsById.set(id, channel)
    const name = clip(printableLine(hello.name), MAX_NAME_LENGTH) || id
    const member =
      hello.role === 'driver'
        ? this.enrolDriver(channel, id, name, address)
        : this.enrolPeer(channel, hello, { id, name, address, invite })
    let told: Fault | undefined
    channel.handler = {
      counted: hello.role === 'peer' ? this.rateLimiter(channel) : undefined,
      message: (message) => {
        if (typeOf(message) !== 'rejected') return member.receive(message)
        told = check(Rejected, message).fault
        channel.fail(explainFault(told, `The ${hello.role}`, 'the coordinator'))
      },
      rejecting: (fault) => {
        channel.send({ type: 'rejected', fault })
        trimOldest(this.lastFaults.set(id, fault), MAX_LAST_FAULTS)
      },
      closed: (reason, found) => {
        this.channels.delete(channel)
        this.channelsById.delete(id)
        const type = found?.messageType === undefined ? '' : ` The message was of type "${found.messageType}".`
        member.left(printableLine(reason + type), found ?? told)
      },
    }
    return true
  }

  private welcome(channel: MemberChannel, welcome: Omit<Welcome, 'type'>): void {
    channel.send({ type: 'welcome', ...welcome, lastFault: this.lastFaults.get(welcome.id) })
    this.lastFaults.delete(welcome.id)
  }

  private judge(input: unknown, address: string): Admitted | Dismissal {
    const { environment, maxConnections = DEFAULT_MAX_CONNECTIONS } = this.options
    const admission = admit(input, address, this.gate, environment.sha256)
    if ('reason' in admission) return admission
    const ban = this.bans.get(admission.id)
    if (ban) return { type: 'refused', reason: `It is banned. ${ban.reason}` }
    // Each role has the limit to itself, so that volunteers cannot keep the drivers out.
    const others = admission.hello.role === 'peer' ? this.peers : this.drivers
    if (others.size < maxConnections || this.channelsById.has(admission.id)) return admission
    return {
      type: 'busy',
      reason: `It has ${plural(maxConnections, admission.hello.role)}, which is its limit (--max-connections).`,
    }
  }

  private rateLimiter(channel: MemberChannel): (messages: number) => void {
    const { environment, maxMessageRate = DEFAULT_MAX_MESSAGE_RATE } = this.options
    const allowance = new Allowance(maxMessageRate, MESSAGE_BURST_SECONDS * maxMessageRate, environment.clock.now())
    const reason = `It sent over ${maxMessageRate} messages a second, which is the coordinator's limit (--max-message-rate).`
    return (messages) => {
      if (!allowance.spend(Math.max(1, messages), environment.clock.now())) dismiss(channel, { type: 'busy', reason })
    }
  }

  private enrolDriver(channel: MemberChannel, id: string, name: string, address: string): MemberHandler {
    const { tokens, sharedUrl, publicUrl = sharedUrl, log } = this.options
    channel.keepAlive(DRIVER_SILENCE_LIMIT_MS)
    this.welcome(channel, { id, joinToken: tokens.join, publicUrl })
    const handler = new DriverHandler(this.services, { id, name }, channel.send)
    this.sendCapacity(handler.driver)
    this.drivers.add(handler.driver)
    log(`Driver ${name} connected from ${address}.`)
    return followedBy(handler, (reason) => {
      this.drivers.delete(handler.driver)
      log(`Driver ${name} left. ${reason}`)
    })
  }

  private enrolPeer(
    channel: MemberChannel,
    hello: PeerHello,
    identity: Pick<Peer, 'id' | 'name' | 'address' | 'invite'>,
  ): MemberHandler {
    const { network, log } = this.options
    const { id, name, address } = identity
    channel.keepAlive(SILENCE_LIMIT_MS)
    this.welcome(channel, { id, ...network })
    // A browser offers no candidate on loopback, so trying would only cost time.
    const links = hello.platform === 'browser' && network?.isLocal ? [] : hello.links
    const handler = new PeerHandler(this.services, identity, { ...hello, links }, channel)
    this.peers.add(handler.peer)
    this.slots += hello.slots
    this.remotePeers += Number(!isLoopback(address))
    this.announceCapacity()
    log(`Peer ${name} joined from ${address} with ${plural(hello.slots, 'slot')}.`)
    return followedBy(handler, (reason) => {
      this.peers.delete(handler.peer)
      this.slots -= hello.slots
      this.remotePeers -= Number(!isLoopback(address))
      this.announceCapacity()
      log(`Peer ${name} left. ${reason}`)
    })
  }

  private sendCapacity(driver: Driver): void {
    const { network, sharedUrl } = this.options
    // What a shared job sends first is still there when its volunteers come.
    const arePeersLocal = !sharedUrl && (this.peers.size > 0 ? this.remotePeers === 0 : network?.isLocal)
    driver.send({ type: 'capacity', peers: this.peers.size, slots: this.slots, arePeersLocal })
  }
}

function dismiss(channel: MemberChannel, dismissal: Dismissal): void {
  channel.send(dismissal)
  channel.fail(dismissal.reason)
}

function followedBy(handler: MemberHandler, left: (reason: string) => void): MemberHandler {
  return {
    receive: (input) => handler.receive(input),
    left(reason, fault) {
      handler.left(reason, fault)
      left(reason)
    },
  }
}
