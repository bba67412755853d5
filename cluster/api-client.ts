import http, { type IncomingMessage, type RequestOptions } from 'node:http'
import https from 'node:https'
import { text } from 'node:stream/consumers'
import * as v from 'valibot'
import { EmberswarmError, messageOf } from '../base/errors.js'
import { clip } from '../base/text.js'
import { throughProxy } from '../protocol/node/proxy.js'

export interface Target {
  base: string
  driverToken: string
}

const ANSWER_LIMIT_MS = 10_000

/** Asks a coordinator over HTTP. `route` is a method and a path, such as `GET /status`. */
export async function askCoordinator<T>(
  { base, driverToken }: Target,
  route: string,
  schema: v.GenericSchema<T>,
): Promise<T> {
  const [method, path] = route.split(' ')
  let response: IncomingMessage
  let body: string
  try {
    const headers = { authorization: `Bearer ${encodeURIComponent(driverToken)}` }
    const createConnection = throughProxy(base) as RequestOptions['createConnection']
    const { request } = base.startsWith('https:') ? https : http
    const signal = AbortSignal.timeout(ANSWER_LIMIT_MS)
    response = await new Promise((resolve, reject) => {
      request(base + path, { method, headers, signal, createConnection }, resolve)
        .on('error', reject)
        .end()
    })
    body = await text(response)
  } catch (error) {
    const reason = messageOf((error as Error).cause ?? error)
    throw new EmberswarmError(
      'unreachable',
      `Cannot reach the coordinator at ${base} (${reason}). Check the address, and that it is running.`,
    )
  }
  if (response.statusCode === 401) {
    throw new EmberswarmError(
      'refused',
      `The coordinator at ${base} refused the token. Set EMBERSWARM_TOKEN to the driver token that it prints.`,
    )
  }
  if ([400, 429, 500].includes(response.statusCode ?? 0)) throw new EmberswarmError('refused', clip(body.trim(), 500))
  const parsed = v.safeParse(v.pipe(v.string(), v.parseJson(), schema), body)
  if (parsed.success) return parsed.output
  throw new EmberswarmError(
    'bad-message',
    `${base} did not answer as a coordinator of this version does. Check the address, or upgrade.`,
  )
}
