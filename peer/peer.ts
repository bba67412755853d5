import type { Environment } from '../base/environment.js'
import type { EmberswarmError } from '../base/errors.js'
import type { Allocate } from '../blobs/blob.js'
import type { MaybeAsyncInflate } from '../blobs/packing.js'
import { bracketed, type CoordinatorAddress, isLoopback } from '../protocol/address.js'
import { Client } from '../protocol/client.js'
import { PROTOCOL_VERSION } from '../protocol/limits.js'
import type { StageProgress } from '../protocol/messages/fields.js'
import type { PeerHello, Welcome } from '../protocol/messages/handshake.js'
import { parserOf } from '../protocol/messages/parser.js'
import { type FromPeer, TO_PEER, type ToPeer, type Traffic } from '../protocol/messages/peer.js'
import type { Connect } from '../protocol/socket.js'
import { Attempts } from './attempts.js'
import { BlobCache } from './blobs/cache.js'
import { BlobExchange } from './blobs/exchange.js'
import { Rebuilds } from './blobs/rebuilds.js'
import { ResidentOutputs } from './blobs/resident-outputs.js'
import { SliceReader } from './blobs/slices.js'
import { TaskBlobs } from './blobs/task-blobs.js'
import { TrafficMeter } from './blobs/traffic.js'
import { type LinkMaker, Links, type Reach } from './links/links.js'
import type { Sandbox } from './sandbox/sandbox.js'

export interface PeerOptions {
  environment: Environment
  connect: Connect
  address: Pick<CoordinatorAddress, 'base' | 'host'>
  identity: Pick<PeerHello, 'token' | 'secret' | 'name' | 'platform' | 'engine' | 'slots'>
  sandbox: Sandbox
  inflate: MaybeAsyncInflate
  /** Best first. */
  linkMakers: LinkMaker[]
  cacheBytes: number
  /** The sandbox's room for copies of cached partitions. Default: none. */
  maxResidentBytes?: number
  maxUploadBytesPerSecond?: number
  allocate?: Allocate
  joined(id: string): void
  /** The connection to the coordinator is lost, and the peer is trying to rejoin. */
  lost(reason: string, isFinished: boolean): void
  /** The peer has stopped, and will not try to rejoin. */
  failed(error: EmberswarmError): void
}

/** What lasts as long as one connection to the coordinator. */
interface Membership {
  exchange: BlobExchange
  rebuilds: Rebuilds
  links: Links
  attempts: Attempts
  taskBlobs: TaskBlobs
  send(message: FromPeer): void
}

/** A volunteer should not have to watch over a peer while its coordinator is down for a night. */
const RECONNECT_LIMIT_MS = 24 * 3_600_000

/** Of the cache's size: the room for blocks of other peers' outputs that later tasks may read too. */
const SPARE_SLICE_SHARE = 1 / 16

const parse = parserOf(TO_PEER)

/**
 * The core of a peer, the same under `startNodePeer`, Volunteer and the simulator.
 * Hands each message from the coordinator to Attempts, TaskBlobs, Rebuilds, Links or the BlobExchange.
 */
export class Peer {
  /** Totals over all of this peer's connections to the coordinator. */
  readonly traffic: Traffic = { bytesFromCoordinator: 0, bytesFromPeers: 0, bytesToPeers: 0 }
  private readonly cache: BlobCache
  private readonly client: Client<FromPeer>
  private membership: Membership | undefined

  constructor(private readonly options: PeerOptions) {
    const { environment, connect, address, identity, linkMakers } = options
    this.cache = new BlobCache(options.cacheBytes, environment.sha256, options.allocate)
    this.client = new Client({
      environment,
      connect,
      address: address.base,
      hello: {
        type: 'hello',
        role: 'peer',
        version: PROTOCOL_VERSION,
        ...identity,
        cacheBytes: options.cacheBytes,
        links: linkMakers.map(({ kind }) => kind),
      },
      reconnectLimitMs: RECONNECT_LIMIT_MS,
      joined: (welcome, send) => {
        const membership = this.join(welcome, send)
        this.membership = membership
        options.joined(welcome.id)
        return (input) => this.receive(membership, parse(input))
      },
      lost: (reason, isFinished) => {
        this.endMembership()
        options.lost(reason, isFinished)
      },
      failed: (error) => {
        this.endMembership()
        options.failed(error)
      },
    })
    this.client.start()
  }

  get progress(): StageProgress | undefined {
    return this.membership?.attempts.progress
  }

  /** Closing the connection is the goodbye: the coordinator gives this peer's tasks to others at once. */
  stop(): void {
    this.client.stop()
    this.endMembership()
  }

  /** Rejoins after `stop`, with the blobs that the peer had. */
  resume(): void {
    this.client.start()
  }

  private join(welcome: Welcome, send: (message: FromPeer) => void): Membership {
    const { environment, sandbox, linkMakers, maxUploadBytesPerSecond, maxResidentBytes = 0 } = this.options
    const taskBlobs = new TaskBlobs(this.cache, environment.sha256, send, (blob) => {
      exchange.stopServing(blob)
      residents.release(blob.id)
    })
    const residents: ResidentOutputs = new ResidentOutputs(sandbox, (id) => taskBlobs.findOutput(id), maxResidentBytes)
    const slices: SliceReader = new SliceReader(
      environment,
      {
        local: (id) => taskBlobs.findOutput(id),
        coordinator: () => exchange.coordinator.requests,
        neighbourOn: (link) => links.neighbourOn(link),
        asked: () => exchange.watch(),
      },
      SPARE_SLICE_SHARE * this.options.cacheBytes,
    )
    const exchange: BlobExchange = new BlobExchange({
      environment,
      cache: this.cache,
      send,
      maxUploadBytesPerSecond,
      taskBlobs,
      slices,
      traffic: new TrafficMeter(environment.clock, this.traffic, () => exchange.transfers.unfinished, send),
      completed: () => {
        rebuilds.beginReady()
        attempts.startReady()
      },
      released: (id) => sandbox.dropBlob(id),
    })
    const rebuilds = new Rebuilds(environment, this.options.inflate, exchange.transfers)
    const attempts = new Attempts({
      environment,
      peerId: welcome.id,
      sandbox,
      transfers: exchange.transfers,
      slices,
      residents,
      taskBlobs,
      send,
    })
    const links: Links = new Links({
      clock: environment.clock,
      makers: linkMakers,
      reach: this.reachOf(welcome),
      exchange,
      send,
      changed: () => slices.pump(),
    })
    return { exchange, rebuilds, links, attempts, taskBlobs, send }
  }

  private reachOf({ stunPort, iceServers = [], isLocal = false }: Welcome): Reach {
    const { host } = this.options.address
    const own = stunPort === undefined ? [] : [{ urls: `stun:${bracketed(host)}:${stunPort}` }]
    // A coordinator on loopback may still have a proxy in front, through which this peer came.
    return { iceServers: [...own, ...iceServers], loopbackOnly: isLocal && isLoopback(host) }
  }

  private endMembership(): void {
    this.membership?.attempts.close()
    this.membership?.rebuilds.close()
    this.membership?.links.closeAll()
    this.membership?.taskBlobs.close()
    this.membership?.exchange.close()
    this.membership = undefined
  }

  private receive({ exchange, rebuilds, links, attempts, taskBlobs, send }: Membership, message: ToPeer): void {
    switch (message.type) {
      case 'open-stage':
        attempts.openStage(message)
        break
      case 'close-stage':
        attempts.closeStage(message.stage)
        break
      case 'progress':
        attempts.noteProgress(message.stage, message.progress)
        break
      case 'forget-driver':
        attempts.forgetDriver(message.driver)
        break
      case 'run':
        attempts.run(message)
        break
      case 'cancel':
        attempts.cancel(message.attempt, message.grace)
        break
      case 'recall':
        attempts.recall(message.attempt)
        break
      case 'keep-output':
        taskBlobs.keepOutput(message.blob)
        break
      case 'release-output':
        taskBlobs.releaseOutput(message.blob, message.keep)
        break
      case 'drop-result':
        taskBlobs.dropResult(message.attempt)
        break
      case 'fetch':
        exchange.transfers.fetch(message.blob)
        break
      case 'rebuild':
        rebuilds.start(message.blob, message.difference)
        break
      case 'pull':
        exchange.transfers.pull(message.blob, message.atOnce)
        break
      case 'release':
        rebuilds.release(message.blob)
        exchange.transfers.release(message.blob, message.keep)
        break
      case 'open-link':
        links.open(message)
        break
      case 'signal':
        links.signal(message.link, message.data)
        break
      case 'close-link':
        links.close(message.link)
        break
      case 'sync':
        this.options.sandbox.sync(() => send({ type: 'synced' }))
        break
      default:
        exchange.coordinator.receive(message)
    }
  }
}
