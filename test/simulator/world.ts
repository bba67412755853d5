import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Environment, Sha256 } from '../../base/environment.js'
import { type Random, seededRandom } from '../../base/random.js'
import { MIB } from '../../base/units.js'
import type { Allocate } from '../../blobs/blob.js'
import { allocateMemory } from '../../blobs/blob.js'
import { inflate } from '../../blobs/node/inflate.js'
import { Coordinator } from '../../coordinator/coordinator.js'
import { Context } from '../../driver/context.js'
import { DriverCore } from '../../driver/core.js'
import { type ContextOptions, settingsOf } from '../../driver/options.js'
import { ResumeFolder } from '../../driver/resume/folder.js'
import { Terminal } from '../../driver/terminal.js'
import type { Connection } from '../../driver/wire/connection.js'
import type { LinkMaker, LinkSetup } from '../../peer/links/links.js'
import { Peer } from '../../peer/peer.js'
import type { Sandbox } from '../../peer/sandbox/sandbox.js'
import { parseAddress } from '../../protocol/address.js'
import { MAX_TIMER_MS } from '../../protocol/limits.js'
import type { Connect } from '../../protocol/socket.js'
import { connectEnds, type End, Host, type Party } from './network.js'
import { Process, Timeline } from './timeline.js'

export interface Wire {
  bytesPerMs: number
  delayMs: number
}

export interface SimulatedPeer extends Party {
  name: string
  core: Peer
  /** No link to the peer ever opens. */
  isUnreachable: boolean
  /** Changes what the peer sends to other peers. */
  tamper: ((frame: Uint8Array) => Uint8Array) | undefined
}

export interface SimulatedDriver extends Party {
  connection: Connection
  context: Context
  resume: ResumeFolder | undefined
}

export interface PeerTraits extends Wire {
  slots: number
  hasLinks?: boolean
  cacheBytes?: number
  maxUploadBytesPerSecond?: number
  sandbox(process: Process): Sandbox
}

const TOKENS = { join: 'join', driver: 'driver' }
/** TCP, TLS and the WebSocket upgrade. */
const HANDSHAKE = { roundTrips: 3, bytes: 900 }

/**
 * The production coordinator, peers and drivers, on a simulated network in virtual time.
 * A Scenario or `modelBroadcast` builds the world and steps its Timeline.
 */
export class World {
  readonly timeline = new Timeline()
  readonly random: Random
  readonly origin: Host
  readonly peers = new Set<SimulatedPeer>()
  /** What the coordinator logs, and why drivers and peers lost their connections. */
  readonly log: string[] = []
  coordinator: { core: Coordinator; process: Process } | undefined
  /** Called with the client's end of each new connection to the coordinator. */
  connected: (end: End, role: 'driver' | 'peer') => void = () => {}
  /** How often the coordinator has accepted a connection from each host. */
  readonly connections = new Map<Host, number>()
  private readonly listeners = new Map<string, { peer: SimulatedPeer; accept(end: End): void }>()
  private lastNumber = 0

  constructor(
    seed: number,
    originWire: Wire,
    readonly sha256: Sha256,
    private readonly allocate?: Allocate,
  ) {
    this.random = seededRandom(seed)
    this.origin = new Host('origin', originWire.bytesPerMs, originWire.delayMs)
    this.startCoordinator()
  }

  startCoordinator(): void {
    if (this.coordinator) return
    const process = this.newProcess()
    const log = (line: string): void => void this.log.push(line)
    const core = new Coordinator({
      environment: this.environmentOf(process),
      tokens: TOKENS,
      log,
      allocate: this.allocate,
    })
    this.coordinator = { core, process }
  }

  killCoordinator(): void {
    if (this.coordinator) this.kill({ host: this.origin, process: this.coordinator.process })
    this.coordinator = undefined
  }

  addPeer(traits: PeerTraits): SimulatedPeer {
    const name = `peer-${++this.lastNumber}`
    const party = { host: new Host(name, traits.bytesPerMs, traits.delayMs), process: this.newProcess() }
    const links: LinkMaker = { kind: 'ws', openLimitMs: 5000, open: (setup) => this.openLink(peer, setup) }
    const core = new Peer({
      environment: this.environmentOf(party.process),
      connect: this.dial(party, 'peer'),
      address: { base: 'origin', host: 'origin' },
      identity: { token: TOKENS.join, secret: name, name, platform: 'node', engine: 'V8', slots: traits.slots },
      sandbox: traits.sandbox(party.process),
      inflate,
      linkMakers: traits.hasLinks === false ? [] : [links],
      cacheBytes: traits.cacheBytes ?? MIB,
      maxResidentBytes: MIB / 8,
      maxUploadBytesPerSecond: traits.maxUploadBytesPerSecond,
      allocate: this.allocate,
      joined: () => {},
      lost: (reason) => this.log.push(`${name} lost the coordinator. ${reason}`),
      // As `emberswarm peer` does when its first connection fails.
      failed: () => this.killPeer(peer),
    })
    const peer: SimulatedPeer = { ...party, name, core, isUnreachable: false, tamper: undefined }
    this.peers.add(peer)
    return peer
  }

  killPeer(peer: SimulatedPeer): void {
    this.peers.delete(peer)
    this.kill(peer)
  }

  /** Without `wire`, the driver is on the coordinator's machine. */
  addDriver(wire?: Wire, options: ContextOptions = {}): SimulatedDriver {
    const name = `driver-${++this.lastNumber}`
    const party = {
      host: wire ? new Host(name, wire.bytesPerMs, wire.delayMs) : this.origin,
      process: this.newProcess(),
    }
    // Compression would run on a real thread, in real time.
    const settings = settingsOf({
      appName: name,
      reconnectTimeoutMs: MAX_TIMER_MS,
      broadcast: { compress: false, blockSize: 4096 },
      ...options,
    })
    const terminal = new Terminal(false, (text) => this.log.push(`${name}: ${text}`))
    const folder = options.resume
    const resume = folder ? new ResumeFolder({ folder, isForAllContexts: false }, terminal, party.process) : undefined
    const core = new DriverCore(parseAddress('localhost'), TOKENS.driver, settings, {
      environment: this.environmentOf(party.process),
      connect: this.dial(party, 'driver'),
      terminal,
      resume,
      collectGarbage: () => {},
      spill: allocateMemory,
      secret: name,
    })
    core.connection.open()
    party.process.usesPromises = true
    return { ...party, resume, connection: core.connection, context: new Context(core, async () => {}) }
  }

  /** Like `Timeline.runUntil`, but lets the promises of drivers and tasks settle before virtual time goes on. */
  async runUntil(condition: () => boolean, limitMs: number, afterStep?: () => void): Promise<boolean> {
    const { timeline } = this
    const deadlineMs = timeline.nowMs + limitMs
    for (;;) {
      await nextTurn()
      if (condition()) return true
      timeline.owesTurn = false
      if (!timeline.runUntil(() => timeline.owesTurn || condition(), deadlineMs - timeline.nowMs, afterStep))
        return false
    }
  }

  /** The system closes a dead process's sockets. */
  kill({ host, process }: Party): void {
    process.isDead = true
    for (const end of host.ends) {
      if (end.process === process) end.close()
    }
  }

  private newProcess(): Process {
    return new Process(this.timeline, Math.floor(this.random() * 1e6))
  }

  private environmentOf(clock: Process): Environment {
    return { clock, random: seededRandom(this.random() * 2 ** 32), sha256: this.sha256 }
  }

  private dial(caller: Party, role: 'driver' | 'peer'): Connect {
    return (events) => {
      const { coordinator } = this
      const [near, far] = connectEnds(this.timeline, caller, {
        host: this.origin,
        process: coordinator?.process ?? this.newProcess(),
      })
      near.events = events
      this.connected(near, role)
      this.shakeHands(near, () => {
        if (!coordinator) return far.close()
        this.connections.set(caller.host, (this.connections.get(caller.host) ?? 0) + 1)
        coordinator.core.accept((accepted) => Object.assign(far, { events: accepted }), caller.host.address)
        return far.carry(HANDSHAKE.bytes, (client) => client.opened())
      })
      return near
    }
  }

  private shakeHands(near: End, arrive: () => void): void {
    const far = near.other
    const tripMs = near.host.delayMs + far.host.delayMs
    far.events = { opened: () => {}, frame: () => {}, activity: () => {}, closed: () => {} }
    this.timeline.after(2 * (HANDSHAKE.roundTrips - 1) * tripMs, () => near.carry(HANDSHAKE.bytes, arrive))
  }

  /** As in a direct link: the leader signals where it listens, and the other peer calls. */
  private openLink(peer: SimulatedPeer, { leads, events, signal }: LinkSetup): ReturnType<LinkMaker['open']> {
    let own: End | undefined
    const adopt = (end: End): void => {
      own = Object.assign(end, { events, tap: (frame: Uint8Array) => peer.tamper?.(frame) ?? frame })
    }
    // As long as a real invitation.
    const invitation = String(++this.lastNumber).padEnd(120)
    if (leads) {
      this.listeners.set(invitation, { peer, accept: adopt })
      signal(invitation)
    }
    return {
      send: (frame) => own?.send(frame),
      close: () => {
        this.listeners.delete(invitation)
        own?.close()
      },
      signal: (data) => {
        const leader = this.listeners.get(data)?.peer
        if (!leader || leader.isUnreachable || peer.isUnreachable) return
        const [near, far] = connectEnds(this.timeline, peer, leader)
        adopt(near)
        this.shakeHands(near, () => {
          const listener = this.listeners.get(data)
          if (!listener) return far.close()
          listener.accept(far)
          far.carry(HANDSHAKE.bytes, (caller) => caller.opened())
          return far.events?.opened()
        })
      },
    }
  }
}
