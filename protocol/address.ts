import { EmberswarmError } from '../base/errors.js'

/** The one path on which a coordinator takes WebSockets, below its base address. */
export const SOCKET_PATH = '/connect'
export const DEFAULT_PORT = 7077

export interface CoordinatorAddress {
  /** `http://host:port`, with any path prefix of a reverse proxy, and never with a token. */
  base: string
  socketUrl: string
  /** Without the brackets of an IPv6 address. */
  host: string
  /** What followed `#` in a join link or dashboard link. */
  token: string | undefined
}

/** Takes `host:port`, an http(s) or ws(s) URL, a join link or a dashboard link. */
export function parseAddress(text: string): CoordinatorAddress {
  const hasScheme = /^[a-z]+:\/\//i.test(text.trim())
  try {
    const url = new URL(hasScheme ? text.trim().replace(/^ws/i, 'http') : `http://${text.trim()}`)
    if (!/^https?:$/.test(url.protocol)) throw new TypeError('unknown scheme')
    if (!hasScheme && !/^[^/#]*:\d+([/#]|$)/.test(text.trim())) url.port = String(DEFAULT_PORT)
    const base = url.origin + url.pathname.replace(/(\/join|\/connect)?\/*$/, '')
    return {
      base,
      socketUrl: base.replace(/^http/, 'ws') + SOCKET_PATH,
      host: url.hostname.replace(/^\[|\]$/g, ''),
      token: decodeURIComponent(url.hash.slice(1)) || undefined,
    }
  } catch {
    const shown = JSON.stringify(text.replace(/#.*/s, '#…'))
    throw new EmberswarmError(
      'bad-argument',
      `${shown} is not a coordinator's address. One looks like http://127.0.0.1:7077.`,
    )
  }
}

export function joinLinkOf(base: string, joinToken: string): string {
  return `${base}/join#${encodeURIComponent(joinToken)}`
}

export function dashboardLinkOf(base: string, driverToken: string): string {
  return `${base}/#${encodeURIComponent(driverToken)}`
}

export function bracketed(host: string): string {
  return host.includes(':') ? `[${host}]` : host
}

export function isLoopback(host: string): boolean {
  return /^(localhost|::1|(::ffff:)?127\.\d+\.\d+\.\d+)$/.test(host)
}

/** The 4 or 16 bytes of an IP address. */
export function addressBytes(address: string): number[] {
  const plain = address.replace(/^::ffff:(?=\d+\.)|%.*$/g, '')
  if (!plain.includes(':')) return plain.split('.').map(Number)
  const [head = [], tail = []] = plain.split('::').map((half) => half.split(':').filter(Boolean))
  const groups = [...head, ...new Array<string>(8 - head.length - tail.length).fill('0'), ...tail]
  return groups.map((group) => Number.parseInt(group, 16)).flatMap((word) => [word >> 8, word & 255])
}
