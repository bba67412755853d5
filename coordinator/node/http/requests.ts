/** What a request says of who sent it. */
import type { IncomingMessage } from 'node:http'
import { isIP } from 'node:net'
import { isLoopback } from '../../../protocol/address.js'

export function targetOf(request: IncomingMessage): { path: string; query: URLSearchParams } {
  const [path = '', query] = (request.url ?? '').split('?')
  return { path, query: new URLSearchParams(query) }
}

/** Only a proxy on this machine is believed, and only the entry that it added itself. */
export function addressOf(request: IncomingMessage, publicUrl: string | undefined): string {
  const direct = request.socket.remoteAddress ?? ''
  const forwarded = String(request.headers['x-forwarded-for']).split(',').at(-1)?.trim() ?? ''
  return (publicUrl && isLoopback(direct) && isIP(forwarded) ? forwarded : direct).replace(/^::ffff:/, '')
}

/** A browser names the page that sends a request. No other site's page may use a visitor's way to the coordinator. */
export function isFromOtherSite(
  { headers: { origin, host } }: IncomingMessage,
  publicUrl: string | undefined,
): boolean {
  if (origin === undefined) return false
  return ![`http://${host}`, `https://${host}`, publicUrl && new URL(publicUrl).origin].includes(origin)
}

export function bearerOf({ headers }: IncomingMessage): string | undefined {
  const token = /^Bearer (.+)$/i.exec(headers.authorization ?? '')?.[1]
  try {
    return token && decodeURIComponent(token)
  } catch {
    return token
  }
}
