import type { IncomingMessage, ServerResponse } from 'node:http'
import { EmberswarmError, messageOf } from '../../../base/errors.js'
import type { Invitation } from '../../../protocol/status.js'
import { WRONG_JOIN_TOKEN } from '../../access/admission.js'
import { TOO_MANY_TRIES } from '../../access/gate.js'
import type { Coordinator } from '../../coordinator.js'
import { statusOf } from '../../status.js'
import { API } from './api.js'
import type { Pages } from './pages.js'
import { addressOf, bearerOf, isFromOtherSite, targetOf } from './requests.js'

export interface Site {
  coordinator: Coordinator
  pages: Pages
  /** What join links and dashboard links start with. */
  base: string
}

interface Reply {
  status: number
  body: string | Buffer
  headers: Record<string, string>
}

const NEEDS_DRIVER_TOKEN = 'Send the driver token in the header "Authorization: Bearer TOKEN".'

function plain(status: number, text: string, headers = {}): Reply {
  return { status, body: `${text}\n`, headers: { 'content-type': 'text/plain; charset=utf-8', ...headers } }
}

function json(value: object): Reply {
  return { status: 200, body: JSON.stringify(value), headers: { 'content-type': 'application/json; charset=utf-8' } }
}

export async function answer(request: IncomingMessage, response: ServerResponse, site: Site): Promise<void> {
  const { status, body, headers } = await replyTo(request, site).catch((error: unknown) =>
    plain(error instanceof EmberswarmError && error.code === 'bad-argument' ? 400 : 500, messageOf(error)),
  )
  response.writeHead(status, { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff', ...headers }).end(body)
}

async function replyTo(request: IncomingMessage, site: Site): Promise<Reply> {
  const { path, query } = targetOf(request)
  const route = `${request.method === 'HEAD' ? 'GET' : request.method} ${path}`
  if (route === 'GET /healthz') return plain(200, 'ok')
  const page = route.startsWith('GET ') && site.pages.at(path)
  if (page) {
    if (!/\bgzip\b/.test(String(request.headers['accept-encoding'])))
      return { status: 200, body: page.plain, headers: page.headers }
    return { status: 200, body: page.gzipped, headers: { ...page.headers, 'content-encoding': 'gzip' } }
  }
  const api = API.get(route)
  if (!api && route !== 'GET /invitation' && route !== 'GET /metrics') return plain(404, 'There is no such page.')

  const { coordinator, base } = site
  const { publicUrl, name = 'Emberswarm' } = coordinator.options
  if (isFromOtherSite(request, publicUrl))
    return plain(403, "Another site's page may not use this coordinator. Behind a proxy, set --public-url.")
  const token = bearerOf(request)
  const pass = token === undefined ? undefined : coordinator.gate.check(token, addressOf(request, publicUrl))
  if (pass === 'blocked') return plain(429, TOO_MANY_TRIES, { 'retry-after': '60' })
  if (route === 'GET /invitation') {
    return pass?.role === 'peer'
      ? json({ cluster: name, invite: pass.invite } satisfies Invitation)
      : plain(401, WRONG_JOIN_TOKEN)
  }
  if (pass?.role !== 'driver') return plain(401, NEEDS_DRIVER_TOKEN)
  if (!api)
    return plain(200, await (await import('./metrics.js')).metricsOf(statusOf(coordinator)), {
      'content-type': 'text/plain; version=0.0.4; charset=utf-8',
    })
  const value = api(coordinator, query, base)
  return value ? json(value) : plain(404, 'That has ended, or never was.')
}
