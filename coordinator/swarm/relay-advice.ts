/** Notices a broadcast that the coordinator has had to send again and again, because peers could not link. */
import { type Clock, coalesce } from '../../base/clock.js'
import { plural } from '../../base/text.js'
import { KIB } from '../../base/units.js'
import { isLoopback } from '../../protocol/address.js'
import { manifestOf } from '../../protocol/blob-id.js'
import type { Welcome } from '../../protocol/messages/handshake.js'
import type { Driver, Peer } from '../members.js'
import type { Broadcasts, Handle } from './broadcasts.js'
import type { Link } from './mesh.js'
import type { Tracker } from './tracker.js'

export interface Surroundings {
  publicUrl?: string
  sharedUrl?: string
  network?: Pick<Welcome, 'stunPort' | 'iceServers' | 'isLocal'>
}

/** A smaller broadcast is sent again before a link could open. */
const MIN_BYTES = 256 * KIB
/** The first copy has to come from the coordinator. */
const MIN_COPIES = 1.5
/** A link that works opens sooner. WebRTC takes far longer to give up than a short job lasts. */
const OPENING_MS = 2000
/** A review walks all broadcasts, so a burst of events shares one. */
const REVIEW_DELAY_MS = 10
const REVIEW_AGAIN_MS = 250

export class RelayAdvice {
  /** Kept, since the peers or their troubles may be gone when someone looks. */
  private readonly advice = new WeakMap<Handle, string>()
  private readonly told = new WeakSet<Driver>()

  /** Call when a peer has got a blob or failed to link. */
  readonly reviewSoon: () => void
  /** For as long as a link is too new to be judged. */
  private readonly reviewAgain: () => void

  constructor(
    private readonly clock: Clock,
    private readonly tracker: Tracker,
    private readonly broadcasts: Broadcasts,
    private readonly surroundings: Surroundings,
  ) {
    this.reviewSoon = coalesce(clock, () => this.review(), REVIEW_DELAY_MS)
    this.reviewAgain = coalesce(clock, () => this.review(), REVIEW_AGAIN_MS)
  }

  about(handle: Handle): string | undefined {
    return handle.bytesFromCoordinator > handle.bytesFromPeers ? this.advice.get(handle) : undefined
  }

  /** Each driver is told once. */
  private review(): void {
    for (const [driver, handles] of this.broadcasts.byDriver) {
      for (const handle of handles.values()) {
        const advice = this.advice.has(handle) ? undefined : this.adviceOn(handle)
        if (!advice) continue
        this.advice.set(handle, advice)
        if (!this.told.has(driver)) driver.send({ type: 'notice', text: advice })
        this.told.add(driver)
      }
    }
  }

  private adviceOn({ blob, bytesFromCoordinator, bytesFromPeers }: Handle): string | undefined {
    if (bytesFromCoordinator <= Math.max(bytesFromPeers, MIN_COPIES * MIN_BYTES)) return undefined
    const { bytes } = manifestOf(blob)
    if (bytes < MIN_BYTES || bytesFromCoordinator < MIN_COPIES * bytes) return undefined
    const { mesh } = this.tracker
    const peers = [...(this.tracker.swarms.get(blob)?.peers ?? [])]
    const hasFailed = (peer: Peer): boolean => {
      const links = [...mesh.linksOf(peer).values()]
      const isHopeless = ({ open, beganAtMs }: Link): boolean => !open && this.clock.now() - beganAtMs >= OPENING_MS
      if (links.some((link) => !link.open && !isHopeless(link))) this.reviewAgain()
      return links.every(isHopeless) && links.length + mesh.troublesOf(peer).size > 0
    }
    const failed = peers.filter(hasFailed)
    // A Node peer on this very machine costs no uplink.
    const unable = peers.filter(
      (peer) => peer.linkKinds.length === 0 && !(peer.platform === 'node' && isLoopback(peer.address)),
    )
    const count = failed.length + unable.length
    if (count === 0 || 2 * count < peers.length - 1) return undefined
    const why = failed.length >= unable.length ? this.onFailure() : this.onInability(unable)
    return `Most of a broadcast came from the coordinator, since ${count} of ${plural(peers.length, 'peer')} had no link to another. ${why}`
  }

  private onFailure(): string {
    const { publicUrl, sharedUrl, network: { stunPort, iceServers = [] } = {} } = this.surroundings
    const turn = '--ice-server turn:USER:PASSWORD@HOST:3478'
    if (sharedUrl)
      return `This network or a firewall keeps its devices apart, as guest Wi-Fi does. Use another network, or \`emberswarm coordinator\` with ${turn}.`
    if (iceServers.some(({ urls }) => urls.startsWith('turn')))
      return 'They failed even with the TURN server. Check its address and password: `emberswarm status` shows each failure.'
    if (iceServers.length === 0 && (stunPort === undefined || publicUrl))
      return "Peers behind routers need STUN, and the coordinator's own cannot pass a tunnel or a proxy. Start it with --ice-server stun:HOST:3478."
    return `Their routers or firewalls allow no direct link. Start the coordinator with ${turn}.`
  }

  private onInability(peers: Peer[]): string {
    if (this.surroundings.network?.isLocal && peers.some(({ platform }) => platform === 'browser'))
      return 'Tabs get no links from a coordinator that knows only loopback. Start it with --host 0.0.0.0 or, behind a tunnel, with --public-url and --ice-server.'
    return 'They joined with relaying turned off: with --links none, or by their choice on the join page.'
  }
}
