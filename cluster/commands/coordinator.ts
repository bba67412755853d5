import { networkInterfaces } from 'node:os'
import { renderUnicodeCompact } from 'uqr'
import { serve } from '../../coordinator/node/server.js'
import { resolveTokens } from '../../coordinator/node/tokens.js'
import { bracketed, isLoopback, joinLinkOf } from '../../protocol/address.js'
import type { IceServer } from '../../protocol/messages/handshake.js'
import { log, onInterrupt } from './output.js'

export interface CoordinatorFlags {
  host: string
  port: number
  joinToken?: string
  driverToken?: string
  iceServer?: IceServer[]
  memory?: number
}

/** A link needs one address, even where the server listens on all. */
function advertisedHost(host: string): string {
  if (host !== '0.0.0.0' && host !== '::') return host
  const outward = Object.values(networkInterfaces())
    .flat()
    .find((entry) => entry?.family === 'IPv4' && !entry.internal)
  return outward?.address ?? '127.0.0.1'
}

export async function runCoordinator(flags: CoordinatorFlags): Promise<void> {
  const tokens = resolveTokens({ join: flags.joinToken, driver: flags.driverToken })
  const server = await serve({ ...flags, iceServers: flags.iceServer, memoryBytes: flags.memory, tokens, log })
  const host = advertisedHost(flags.host)
  const base = `http://${bracketed(host)}:${server.port}`
  const joinLink = joinLinkOf(base, tokens.join)
  onInterrupt(() => server.close())
  console.log(
    [
      `Emberswarm coordinator at ${base}`,
      '',
      renderUnicodeCompact(joinLink, { border: 2 }),
      '',
      `Join link:  ${joinLink}`,
      `Dashboard:  ${base}/#${encodeURIComponent(tokens.driver)}`,
      '',
      'Volunteers run `emberswarm peer LINK` with the join link. To run a job:',
      `  EMBERSWARM_URL=${base} EMBERSWARM_TOKEN=${shellWord(tokens.driver)} emberswarm run JOB.ts`,
      '',
      isLoopback(host)
        ? 'Only this machine can connect. To let others in, add --host 0.0.0.0.'
        : 'Traffic is not encrypted. Beyond a network that you trust, put a TLS proxy in front.',
    ].join('\n'),
  )
}

function shellWord(text: string): string {
  return /^[\w-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`
}
