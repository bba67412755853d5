import { InvalidArgumentError } from 'commander'
import { KIB, MIB } from '../../base/units.js'
import { parseAddress } from '../../protocol/address.js'
import { type IceServer, LINK_KINDS, type LinkKind, MAX_ICE_SERVERS } from '../../protocol/messages/handshake.js'

export function integerBetween(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text)
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`)
  }
}

export function linkKinds(text: string): LinkKind[] {
  if (text === 'none') return []
  const kinds = [...new Set(text.split(',').map((kind) => kind.trim()))]
  if (kinds.every((kind): kind is LinkKind => LINK_KINDS.includes(kind as LinkKind))) return kinds
  throw new InvalidArgumentError(`It must be "none", or a list of ${LINK_KINDS.join(' and ')} with commas.`)
}

export function byteSize(text: string): number {
  const [, amount, prefix = '', unit = ''] = /^(\d+(?:\.\d+)?) ?([kmg]?)(ib|bit|b|)$/i.exec(text.toLowerCase()) ?? []
  if (amount === undefined) throw new InvalidArgumentError('It must be a size, such as 512MiB or 2GB.')
  const factor = (unit === 'b' || unit === 'bit' ? 1000 : KIB) ** (prefix ? 'kmg'.indexOf(prefix) + 1 : 0)
  return Math.floor((Number(amount) * factor) / (unit === 'bit' ? 8 : 1))
}

export function publicUrl(text: string): string {
  if (/^https?:\/\/[^#?@]+$/i.test(text) && URL.canParse(text) && text.length < 400) return parseAddress(text).base
  throw new InvalidArgumentError('It must look like https://cluster.example.org.')
}

/** A sandbox takes about this much memory before running anything. */
const MIN_SANDBOX_BYTES = 128 * MIB

export function memoryLimit(text: string): number {
  if (byteSize(text) >= MIN_SANDBOX_BYTES) return byteSize(text)
  throw new InvalidArgumentError('It must be at least 128MiB.')
}

/** With a slower upload, neighbours would conclude that the peer withholds its blocks. */
const MIN_UPLOAD_BYTES_PER_SECOND = 32 * KIB

export function uploadRate(text: string): number {
  const rate = byteSize(text.replace(/\/s$/i, '').replace(/bps$/, 'bit'))
  if (rate >= MIN_UPLOAD_BYTES_PER_SECOND) return rate
  throw new InvalidArgumentError('It must be at least 32KiB. To relay nothing, use --links none.')
}

/** A user's name ends at the first colon, unless it starts with the time of expiry, as TURN's short-lived ones do. */
const ICE_SERVER =
  /^(stuns?|turns?):(?:\/\/)?(?:((?:\d{9,13}:[^:]{1,200})|[^:@]{1,200}):(.{1,200})@)?((?:[\w.-]{1,200}|\[[\da-fA-F:.]{2,45}\])(?::(\d{1,5}))?(\?transport=(?:udp|tcp))?)$/

export function iceServers(text: string, earlier: IceServer[] = []): IceServer[] {
  const [, scheme, username, credential, place, port = '3478', transport] = ICE_SERVER.exec(text) ?? []
  if (scheme === undefined || (scheme.startsWith('turn') && username === undefined)) {
    throw new InvalidArgumentError('It must look like stun:HOST:PORT or turn:USER:PASSWORD@HOST:PORT.')
  }
  if (Number(port) < 1 || Number(port) > 65_535) throw new InvalidArgumentError('Its port must be from 1 to 65535.')
  if (transport && scheme.startsWith('stun')) throw new InvalidArgumentError('Only a TURN server takes ?transport.')
  if (earlier.length === MAX_ICE_SERVERS) throw new InvalidArgumentError(`At most ${MAX_ICE_SERVERS} can be given.`)
  return [...earlier, { urls: `${scheme}:${place}`, ...(username && { username, credential }) }]
}
