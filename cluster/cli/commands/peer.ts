import { availableParallelism, hostname } from 'node:os'
import { EmberswarmError } from '../../../base/errors.js'
import { clip, plural, printableLine } from '../../../base/text.js'
import { startNodePeer } from '../../../peer/node/start.js'
import { parseAddress } from '../../../protocol/address.js'
import { DEFAULT_CACHE_BYTES, MAX_NAME_LENGTH, MAX_SLOTS } from '../../../protocol/limits.js'
import { type LinkKind, MAX_TOKEN_LENGTH } from '../../../protocol/messages/handshake.js'
import { BUNDLE_FOLDER } from '../../bundles.js'
import { exitWith, log, onInterrupt } from '../printing.js'

export interface PeerFlags {
  slots?: number
  links: LinkKind[]
  name?: string
  linkPort?: number
  maxUpload?: number
  maxMemory?: number
  cache?: number
}

export function runPeer(link: string, flags: PeerFlags): void {
  const address = parseAddress(link)
  if (!address.token || address.token.length > MAX_TOKEN_LENGTH) {
    throw new EmberswarmError(
      'bad-argument',
      'That link has no join token. Use the whole join link, in quotes, with the part after "#".',
    )
  }
  const slots = flags.slots ?? Math.min(MAX_SLOTS, availableParallelism())
  const name = clip(flags.name ?? `${hostname()}-${process.pid}`, MAX_NAME_LENGTH)
  const stop = startNodePeer({
    address,
    token: address.token,
    name,
    slots,
    links: flags.links,
    linkPort: flags.linkPort,
    maxUploadBytesPerSecond: flags.maxUpload,
    maxMemoryBytes: flags.maxMemory,
    bundleFolder: BUNDLE_FOLDER,
    cacheBytes: flags.cache ?? DEFAULT_CACHE_BYTES,
    warn: log,
    joined: (id) =>
      log(
        `Joined ${address.base} as ${printableLine(name)} (${printableLine(id)}), with ${plural(slots, 'slot')}. Ctrl-C leaves.`,
      ),
    lost: (reason, isFinished) =>
      log(
        isFinished
          ? `${reason} Thank you! Waiting for the next run. Ctrl-C leaves.`
          : `Lost the coordinator. ${reason} Trying to rejoin.`,
      ),
    failed: exitWith,
  })
  // Between two tries to rejoin, nothing else keeps the process alive.
  setInterval(() => {}, 3_600_000)
  onInterrupt(async () => {
    await stop()
    log('Left the cluster. Its tasks go to other peers.')
    process.exit(0)
  })
}
