import * as v from 'valibot'
import { EmberswarmError, messageOf } from '../protocol/errors.js'
import { Status } from '../protocol/status.js'

const ANSWER_LIMIT_MS = 10_000

export async function fetchStatus(base: string, driverToken: string): Promise<Status> {
  let response: Response
  let body: unknown
  try {
    const headers = { authorization: `Bearer ${encodeURIComponent(driverToken)}` }
    response = await fetch(`${base}/status`, {
      headers,
      redirect: 'error',
      signal: AbortSignal.timeout(ANSWER_LIMIT_MS),
    })
    body = await (response.ok ? response.json() : response.text())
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
  if (v.is(Status, body)) return body
  throw new EmberswarmError(
    'bad-message',
    `${base} did not answer as a coordinator of this version does. Check the address, or upgrade.`,
  )
}
