import { nanoid } from 'nanoid'
import SimplePeer from 'simple-peer/simplepeer.min.js'
import type { Environment } from '../../base/environment.js'
import { MIB } from '../../base/units.js'
import type { CoordinatorAddress } from '../../protocol/address.js'
import type { StageProgress } from '../../protocol/messages/fields.js'
import { fromPieces } from '../../protocol/split-frames.js'
import { engineName } from '../engine-name.js'
import { webRtcLinks } from '../links/webrtc-link.js'
import { Peer } from '../peer.js'
import { FrameEnclosure } from '../sandbox/browser/frame-enclosure.js'
import { inflateChunk } from '../sandbox/browser/inflate.js'
import { RestartingSandbox } from '../sandbox/restarting.js'
import { type Battery, keepScreenOn, preventFreezing } from './stay-awake.js'
import { dialFromBrowser } from './websocket.js'

export interface Choices {
  name: string
  slots: number
  /** 0 relays nothing. Unset for no cap. */
  maxUploadBytesPerSecond: number | undefined
  keepsScreenOn: boolean
  /** Given if the peer should pause while the battery is not charging. */
  battery: Battery | undefined
}

/** Why the peer is paused. */
export type Hold = 'volunteer' | 'battery' | 'browser'

export interface Outlook {
  state: 'joining' | 'joined' | 'rejoining' | 'finished' | Hold
  running: number
  finished: number
  bytesRelayed: number
  bytesReceived: number
  progress: StageProgress | undefined
}

const CACHE_BYTES = 256 * MIB

/** Runs a Peer and its sandbox for the join page, from Start until the volunteer leaves. */
export class Volunteer {
  private readonly peer: Peer
  private readonly sandbox: RestartingSandbox
  private readonly holds = new Set<Hold>()
  private readonly leaving = new AbortController()
  private awake = new AbortController()
  private state: Outlook['state'] = 'joining'

  constructor(
    environment: Environment,
    address: CoordinatorAddress,
    private readonly choices: Choices,
    failed: (message: string) => void,
  ) {
    const { name, slots, maxUploadBytesPerSecond, battery } = choices
    const { clock, sha256 } = environment
    const relays = maxUploadBytesPerSecond !== 0 && typeof RTCPeerConnection === 'function'
    const fail = (error: Error): void => {
      this.leave()
      failed(error.message)
    }
    this.sandbox = new RestartingSandbox(clock, (events) => new FrameEnclosure(slots, clock, events), fail)
    this.peer = new Peer({
      environment,
      inflate: inflateChunk,
      connect: fromPieces(dialFromBrowser(`${address.socketUrl}?pieces`)),
      address,
      identity: {
        token: address.token ?? '',
        secret: nanoid(),
        name,
        platform: 'browser',
        engine: engineName(navigator.userAgent, sha256),
        slots,
      },
      sandbox: this.sandbox,
      linkMakers: relays ? [webRtcLinks((options) => new SimplePeer(options))] : [],
      cacheBytes: CACHE_BYTES,
      // The frame and each worker have a copy.
      maxResidentBytes: CACHE_BYTES / (1 + slots),
      maxUploadBytesPerSecond,
      joined: () => this.enter('joined'),
      lost: (_, isFinished) => this.enter(isFinished ? 'finished' : 'rejoining'),
      failed: fail,
    })
    this.stayAwake()
    const on = (target: EventTarget, event: string, hold: Hold, isHeld: () => boolean): void =>
      target.addEventListener(event, () => this.hold(hold, isHeld()), { signal: this.leaving.signal })
    // Closing the socket is the goodbye, so this tab's tasks go to others at once.
    on(window, 'pagehide', 'browser', () => true)
    on(window, 'pageshow', 'browser', () => false)
    on(document, 'freeze', 'browser', () => true)
    on(document, 'resume', 'browser', () => false)
    if (!battery) return
    on(battery, 'chargingchange', 'battery', () => !battery.charging)
    this.hold('battery', !battery.charging)
  }

  get outlook(): Outlook {
    const { bytesToPeers, bytesFromPeers, bytesFromCoordinator } = this.peer.traffic
    return {
      state: this.holds.has('volunteer') ? 'volunteer' : ([...this.holds][0] ?? this.state),
      running: this.sandbox.running,
      finished: this.sandbox.finished,
      bytesRelayed: bytesToPeers,
      bytesReceived: bytesFromPeers + bytesFromCoordinator,
      progress: this.peer.progress,
    }
  }

  /** While any hold is on, the peer is out of the cluster but keeps its blobs. */
  hold(hold: Hold, isHeld: boolean): void {
    const wasHeld = this.holds.size > 0
    if (isHeld) this.holds.add(hold)
    else this.holds.delete(hold)
    if (this.holds.size > 0 && !wasHeld) this.rest()
    else if (this.holds.size === 0 && wasHeld) {
      this.enter('joining')
      this.peer.resume()
      this.stayAwake()
    }
  }

  leave(): void {
    this.leaving.abort()
    this.rest()
    void this.sandbox.stop()
  }

  private enter(state: Outlook['state']): void {
    this.state = state
  }

  private rest(): void {
    this.peer.stop()
    this.awake.abort()
  }

  private stayAwake(): void {
    this.awake = new AbortController()
    preventFreezing(this.awake.signal)
    if (this.choices.keepsScreenOn) keepScreenOn(this.awake.signal)
  }
}
