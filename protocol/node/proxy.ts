/** Reaches a coordinator through the proxy that HTTPS_PROXY or HTTP_PROXY names, unless NO_PROXY lists its host. */
import http from 'node:http'
import https from 'node:https'
import { connect, isIP, type Socket } from 'node:net'
import tls from 'node:tls'
import { getProxyForUrl } from 'proxy-from-env'
import { bracketed, isLoopback } from '../address.js'

/** What `http.request` takes as `createConnection`. */
export type CreateConnection = (options: unknown, done: (error: Error | null, socket: Socket) => void) => undefined

/** A proxy may know no way back into the local network, and take long to say so. */
const DIRECT_AFTER_MS = 2000
const TUNNEL_LIMIT_MS = 10_000

const hostOf = ({ hostname }: URL): string => hostname.replace(/^\[|\]$/g, '')
const portOf = ({ port, protocol }: URL): number => Number(port) || (protocol === 'https:' ? 443 : 80)

/** Nothing if no proxy applies to `base`, which is an http or https URL. */
export function throughProxy(base: string): CreateConnection | undefined {
  const target = new URL(base)
  // Either variable serves for a tunnel, and many people set only one.
  const named = getProxyForUrl(base) || getProxyForUrl(`https://${target.hostname}:${portOf(target)}`)
  if (isLoopback(hostOf(target)) || !/^https?:/.test(named) || !URL.canParse(named)) return undefined
  return (_, done) => {
    reach(target, new URL(named)).then(
      (tcp) => done(null, target.protocol === 'https:' ? secured(tcp, hostOf(target)) : tcp),
      (error) => done(error, undefined as never),
    )
    return undefined
  }
}

function secured(socket: Socket, host: string): Socket {
  return tls.connect({ socket, host, servername: isIP(host) ? undefined : host })
}

/** The proxy comes first. If it fails or is slow, the direct way is tried too, and the first to connect wins. */
async function reach(target: URL, proxy: URL): Promise<Socket> {
  const tunnel = tunnelTo(target, proxy)
  const direct = new Promise<boolean>((resolve) => {
    setTimeout(resolve, DIRECT_AFTER_MS, true).unref()
    tunnel.then(
      () => resolve(false),
      () => resolve(true),
    )
  }).then((isNeeded) => (isNeeded ? connectTo(target) : tunnel))
  const winner = await Promise.any([tunnel, direct]).catch(({ errors: [viaProxy, directly] }: AggregateError) => {
    throw new Error(
      `The proxy at ${proxy.host} failed (${viaProxy.message}), and so did the direct way (${directly.message})`,
    )
  })
  for (const way of [tunnel, direct])
    way.then(
      (socket) => socket === winner || socket.destroy(),
      () => {},
    )
  return winner
}

function connectTo(target: URL): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const socket = connect({ host: hostOf(target), port: portOf(target), timeout: TUNNEL_LIMIT_MS })
    socket.on('error', reject).on('timeout', () => socket.destroy(new Error('no answer')))
    socket.on('connect', () => resolve(socket.setTimeout(0)))
  })
}

function tunnelTo(target: URL, proxy: URL): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const path = `${bracketed(hostOf(target))}:${portOf(target)}`
    const credentials = `${decodeURIComponent(proxy.username)}:${decodeURIComponent(proxy.password)}`
    const headers = {
      host: path,
      ...(proxy.username && { 'proxy-authorization': `Basic ${Buffer.from(credentials).toString('base64')}` }),
    }
    const { request } = proxy.protocol === 'https:' ? https : http
    const asking = request({
      host: hostOf(proxy),
      port: portOf(proxy),
      method: 'CONNECT',
      path,
      headers,
      agent: false,
      timeout: TUNNEL_LIMIT_MS,
    })
    asking.on('error', reject).on('timeout', () => asking.destroy(new Error('no answer')))
    asking.on('connect', ({ statusCode }, socket) => {
      if (statusCode === 200) return resolve(socket.setTimeout(0))
      socket.destroy()
      reject(new Error(`it answered ${statusCode}`))
    })
    asking.end()
  })
}
