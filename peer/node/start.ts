import { totalmem } from 'node:os'
import { nanoid } from 'nanoid'
import type { EmberswarmError } from '../../base/errors.js'
import { nodeEnvironment } from '../../base/node/environment.js'
import { inflate } from '../../blobs/node/inflate.js'
import type { CoordinatorAddress } from '../../protocol/address.js'
import type { LinkKind } from '../../protocol/messages/handshake.js'
import { dialWebSocket } from '../../protocol/node/websocket.js'
import { engineName } from '../engine-name.js'
import { directLinks } from '../links/node/direct-link.js'
import { LinkListener } from '../links/node/link-listener.js'
import { nodeWebRtcLinks } from '../links/node/webrtc.js'
import { Peer, type PeerOptions } from '../peer.js'
import { ProcessEnclosure } from '../sandbox/node/process-enclosure.js'
import { RestartingSandbox } from '../sandbox/restarting.js'
import { tuneV8ForRelaying } from './v8-tuning.js'

export interface NodePeerOptions
  extends Pick<PeerOptions, 'cacheBytes' | 'maxUploadBytesPerSecond' | 'joined' | 'lost'> {
  address: CoordinatorAddress
  token: string
  name: string
  slots: number
  /** Best first. */
  links: LinkKind[]
  /** For direct links. Default: any free port. */
  linkPort?: number
  /** For all tasks together. Default: half of the machine's memory. */
  maxMemoryBytes?: number
  /** Where the sandbox's bundles are. */
  bundleFolder: string
  warn(line: string): void
  failed(error: EmberswarmError): void
}

/** Of the tasks' memory: the room for cached partitions. */
const RESIDENT_SHARE = 1 / 4

/** Joins a cluster from Node. Returns a function that leaves the cluster. */
export function startNodePeer(options: NodePeerOptions): () => Promise<void> {
  const { address, token, name, slots } = options
  const machineBytes = Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY)
  const { bundleFolder, maxMemoryBytes = Math.floor(machineBytes / 2) } = options
  const fail = (error: EmberswarmError): void => void stop().then(() => options.failed(error))
  const sandbox = new RestartingSandbox(
    nodeEnvironment.clock,
    (events) => new ProcessEnclosure({ bundleFolder, slots, maxMemoryBytes }, events),
    fail,
  )
  tuneV8ForRelaying()
  const engine = engineName(`node ${process.versions.v8.split('.', 2)} ${process.versions.icu}`, nodeEnvironment.sha256)
  const listener = new LinkListener(options.linkPort ?? 0)
  const makers = { ws: directLinks(listener), webrtc: nodeWebRtcLinks(options.links[0] === 'webrtc') }
  if (!makers.webrtc && options.links.includes('webrtc')) {
    options.warn(
      'The optional package @roamhq/wrtc is not installed, or has no build for this machine, so this peer has no WebRTC links.',
    )
  }
  const stop = (): Promise<void> => {
    peer.stop()
    listener.close()
    return sandbox.stop()
  }
  const peer = new Peer({
    ...options,
    environment: nodeEnvironment,
    connect: dialWebSocket(address.socketUrl, (tcp) => listener.moveTo(tcp.localAddress ?? '127.0.0.1')),
    identity: { token, secret: nanoid(), name, platform: 'node', engine, slots },
    sandbox,
    inflate,
    maxResidentBytes: RESIDENT_SHARE * maxMemoryBytes,
    linkMakers: options.links.flatMap((kind) => makers[kind] ?? []),
    failed: fail,
  })
  return stop
}
