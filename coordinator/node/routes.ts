import type { IncomingMessage, ServerResponse } from 'node:http'
import { nodeEnvironment } from '../../protocol/node/environment.js'
import { type Tokens, tokenMatches } from '../admission.js'
import type { Coordinator } from '../coordinator.js'
import { statusOf } from '../status.js'

const TEXT_PAGES = new Map([
  ['/healthz', 'ok'],
  ['/', 'This is an Emberswarm coordinator. `emberswarm status` shows what it is doing.'],
  ['/join', 'To volunteer this machine, run `emberswarm peer LINK`, with the whole link that led you here.'],
])

export function pathOf(request: IncomingMessage): string {
  return (request.url ?? '').split('?')[0] as string
}

export function answer(
  request: IncomingMessage,
  response: ServerResponse,
  coordinator: Coordinator,
  tokens: Tokens,
): void {
  const reply = (status: number, body: string, type = 'text/plain'): void => {
    response.writeHead(status, {
      'content-type': `${type}; charset=utf-8`,
      'cache-control': 'no-store',
      'x-content-type-options': 'nosniff',
    })
    response.end(`${body}\n`)
  }
  const page = TEXT_PAGES.get(pathOf(request))
  if (request.method !== 'GET' && request.method !== 'HEAD') reply(405, 'Only GET is served.')
  else if (page !== undefined) reply(200, page)
  else if (pathOf(request) !== '/status') reply(404, 'There is no such page.')
  else if (hasDriverToken(request, tokens)) reply(200, JSON.stringify(statusOf(coordinator)), 'application/json')
  else reply(401, 'Send the driver token in the header "Authorization: Bearer TOKEN".')
}

function hasDriverToken(request: IncomingMessage, tokens: Tokens): boolean {
  const expected = `Bearer ${encodeURIComponent(tokens.driver)}`
  return tokenMatches(request.headers.authorization ?? '', expected, nodeEnvironment.sha256)
}
