/// <reference lib="esnext.disposable" preserve="true" />
import { setTimeout as sleep } from 'node:timers/promises'
import { nanoid } from 'nanoid'
import { indicesBelow } from '../../base/collections.js'
import { checkInteger, EmberswarmError } from '../../base/errors.js'
import type { Context } from '../../driver/context.js'
import type { ContextOptions } from '../../driver/options.js'
import { dashboardLinkOf, joinLinkOf } from '../../protocol/address.js'
import { MAX_LOCAL_PEERS, MAX_SLOTS } from '../../protocol/limits.js'
import { LINK_KINDS } from '../../protocol/messages/handshake.js'
import { Status } from '../../protocol/status.js'
import { askCoordinator } from '../api-client.js'
import { createContext } from '../index.js'
import { LocalProcess } from '../processes/local-process.js'
import { NetworkRelay } from './network-relay.js'
import { controlsFor, type TestPeer } from './peer.js'

export interface TestPeerOptions {
  /** Default: 1. */
  slots?: number
  /** The kinds of link to other peers, best first. Default: both. */
  links?: ('ws' | 'webrtc')[]
}

export interface TestClusterOptions extends TestPeerOptions {
  /** Default: 2. */
  peers?: number
}

const MIN_POLL_MS = 10
const MAX_POLL_MS = 50

/** What `startCluster` returns: a coordinator and peers on loopback, each a real process, with controls for faults. */
export class TestCluster {
  private readonly tokens = { join: nanoid(), driver: nanoid() }
  private readonly processes = new Set<LocalProcess>()
  private readonly living = new Set<TestPeer>()
  private readonly contexts: Context[] = []
  private readonly defaults: TestPeerOptions
  private coordinator: LocalProcess | undefined
  private driverRelay: NetworkRelay | undefined
  private port = 0
  private peersStarted = 0
  private isStopped = false
  /** A frozen process would not notice that its parent is gone. */
  private readonly thawAll = (): void => {
    for (const child of this.processes) child.thaw()
  }

  private constructor(defaults: TestPeerOptions) {
    this.defaults = defaults
    process.on('exit', this.thawAll)
  }

  /** @internal */
  static async start({ peers = 2, ...defaults }: TestClusterOptions): Promise<TestCluster> {
    checkInteger('peers', peers, 0, MAX_LOCAL_PEERS)
    const cluster = new TestCluster(defaults)
    try {
      await cluster.startCoordinator()
      cluster.driverRelay = await NetworkRelay.to(cluster.port)
      await Promise.all(indicesBelow(peers).map(() => cluster.addPeer()))
    } catch (error) {
      await cluster.stop()
      throw error
    }
    return cluster
  }

  /** The peers that have not been killed and have not left. */
  get peers(): TestPeer[] {
    return [...this.living]
  }

  /** The coordinator's address, which stays the same across restarts. */
  get url(): string {
    return `http://127.0.0.1:${this.port}`
  }

  get joinLink(): string {
    return joinLinkOf(this.url, this.tokens.join)
  }

  get dashboardLink(): string {
    return dashboardLinkOf(this.url, this.tokens.driver)
  }

  /** The environment variables that lead a program's `createContext()` here. */
  get env(): { EMBERSWARM_URL: string; EMBERSWARM_TOKEN: string } {
    return { EMBERSWARM_URL: this.driverRelay?.url ?? this.url, EMBERSWARM_TOKEN: this.tokens.driver }
  }

  /** A context on this cluster. The context stops when the cluster does. */
  async createContext(options: ContextOptions = {}): Promise<Context> {
    const context = await createContext({ ...options, url: this.env.EMBERSWARM_URL, token: this.tokens.driver })
    this.contexts.push(context)
    return context
  }

  /** Resolves once the new peer has joined. */
  async addPeer(options: TestPeerOptions = {}): Promise<TestPeer> {
    const { slots = 1, links = [...LINK_KINDS] } = { ...this.defaults, ...options }
    checkInteger('slots', slots, 1, MAX_SLOTS)
    const name = `peer-${++this.peersStarted}`
    const child = this.spawn()
    const relay = await NetworkRelay.to(this.port)
    void child.ended.then(() => relay.close())
    const { id } = await child.start({ role: 'peer', url: relay.url, token: this.tokens.join, name, slots, links })
    const peer = controlsFor(id, name, child, relay)
    this.living.add(peer)
    void child.ended.then(() => this.living.delete(peer))
    return peer
  }

  /** SIGKILL. */
  async killCoordinator(): Promise<void> {
    await this.coordinator?.kill()
  }

  /** Starts a coordinator on the same port, and first kills any coordinator that is running. */
  async startCoordinator(): Promise<void> {
    await this.killCoordinator()
    this.coordinator = this.spawn()
    this.port = (await this.coordinator.start({ role: 'coordinator', port: this.port, tokens: this.tokens })).port
  }

  /** Resets every driver's connection. The drivers reconnect by themselves. */
  disconnectDrivers(): void {
    this.driverRelay?.reset()
  }

  status(): Promise<Status> {
    return askCoordinator({ base: this.url, driverToken: this.tokens.driver }, 'GET /status', Status)
  }

  /** Polls the status, and resolves to the first truthy answer that `condition` gives for a status. */
  async until<T>(condition: (status: Status) => T, timeoutMs = 60_000): Promise<NonNullable<Exclude<T, false>>> {
    const deadlineMs = performance.now() + timeoutMs
    for (let pollMs = MIN_POLL_MS; ; pollMs = Math.min(MAX_POLL_MS, pollMs + 1)) {
      const status = await this.status()
      const answer = condition(status)
      if (answer) return answer as NonNullable<Exclude<T, false>>
      if (performance.now() > deadlineMs) {
        throw new Error(`${condition} did not hold within ${timeoutMs} ms. The last status: ${JSON.stringify(status)}`)
      }
      await sleep(pollMs)
    }
  }

  /** Resolves once all the cluster's processes are gone. */
  async stop(): Promise<void> {
    this.isStopped = true
    await Promise.all(this.contexts.map((context) => context.stop()))
    this.thawAll()
    process.off('exit', this.thawAll)
    this.driverRelay?.close()
    await Promise.all([...this.processes].map((child) => child.stop()))
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop()
  }

  private spawn(): LocalProcess {
    if (this.isStopped) throw new EmberswarmError('stopped', 'This test cluster has been stopped.')
    const child = new LocalProcess()
    this.processes.add(child)
    void child.ended.then(() => this.processes.delete(child))
    return child
  }
}

/** Resolves once every peer has joined. */
export function startCluster(options: TestClusterOptions = {}): Promise<TestCluster> {
  return TestCluster.start(options)
}
