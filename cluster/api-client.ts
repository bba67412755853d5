import * as v from 'valibot'
import { EmberswarmError, messageOf } from '../base/errors.js'
import { clip } from '../base/text.js'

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
  let response: Response
  let body: string
  try {
    const headers = { authorization: `Bearer ${encodeURIComponent(driverToken)}` }
    response = await fetch(base + path, {
      method,
      headers,
      redirect: 'error',
      signal: AbortSignal.timeout(ANSWER_LIMIT_MS),
    })
    body = await response.text()
  } catch (error) {
    const reason = messageOf((error as Error).cause ?? error)
    throw new EmberswarmError(
      'unreachable',
      `Cannot reach the coordinator at ${base} (${reason}). Check the address, and that it is running.`,
    )
  }
  if (response.status === 401) {
    throw new EmberswarmError(
      'refused',
      `The coordinator at ${base} refused the token. Set EMBERSWARM_TOKEN to the driver token that it prints.`,
    )
  }
  if ([400, 429, 500].includes(response.status)) throw new EmberswarmError('refused', clip(body.trim(), 500))
  const parsed = v.safeParse(v.pipe(v.string(), v.parseJson(), schema), body)
  if (parsed.success) return parsed.output
  throw new EmberswarmError(
    'bad-message',
    `${base} did not answer as a coordinator of this version does. Check the address, or upgrade.`,
  )
}
