import * as v from 'valibot'
import type { CoordinatorAddress } from '../../../protocol/address.js'
import { Invitation } from '../../../protocol/status.js'

/** Why a visitor cannot join, in the visitor's terms. */
export class Obstacle extends Error {
  constructor(
    readonly title: string,
    message: string,
  ) {
    super(message)
  }
}

const ANSWER_LIMIT_MS = 15_000

export function checkBrowser(): void {
  const needs: Record<string, () => unknown> = {
    WebAssembly: () => WebAssembly.compile,
    workers: () => Worker,
    decompression: () => new DecompressionStream('deflate-raw'),
    'recent JavaScript': () => ''.isWellFormed() && [].toSorted(),
  }
  for (const [name, probe] of Object.entries(needs)) {
    try {
      probe()
    } catch {
      throw new Obstacle(
        'This browser is too old',
        `It lacks ${name}, or has that switched off. Chrome 111, Firefox 119, Safari 16.4 and later versions have all that is needed.`,
      )
    }
  }
}

export async function fetchInvitation({ base, token }: CoordinatorAddress): Promise<Invitation> {
  if (!token)
    throw new Obstacle(
      'This link is not complete',
      'A join link ends with “#” and a code. Copy the whole link, or scan the QR code again.',
    )
  const unreachable = (): never => {
    throw new Obstacle('The cluster does not answer', 'Check your connection, then reload this page.')
  }
  const headers = { authorization: `Bearer ${encodeURIComponent(token)}` }
  const response = await fetch(`${base}/invitation`, { headers, signal: AbortSignal.timeout(ANSWER_LIMIT_MS) }).catch(
    unreachable,
  )
  if (response.status === 401)
    throw new Obstacle(
      'This link does not work',
      'It is mistyped, or it has been revoked. Ask whoever sent it for a new one.',
    )
  if (response.status === 429)
    throw new Obstacle(
      'Please wait a minute',
      'Too many wrong links were tried from your network. Then reload this page.',
    )
  const answer: unknown = await response.json().catch(unreachable)
  return v.is(Invitation, answer) ? answer : unreachable()
}
