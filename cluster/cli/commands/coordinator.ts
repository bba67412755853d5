import { hostname } from 'node:os'
import { EmberswarmError } from '../../../base/errors.js'
import { commandWith, ownCommand } from '../../../base/node/system.js'
import { clip, printableLine } from '../../../base/text.js'
import { serve } from '../../../coordinator/node/server.js'
import { openInviteFile, resolveTokens } from '../../../coordinator/node/tokens.js'
import { bracketed, isLoopback, parseAddress } from '../../../protocol/address.js'
import { MAX_NAME_LENGTH } from '../../../protocol/limits.js'
import type { IceServer } from '../../../protocol/messages/handshake.js'
import { linkLines } from '../../banner.js'
import { PAGES_FOLDER } from '../../bundles.js'
import { log, onInterrupt } from '../printing.js'

export interface CoordinatorFlags {
  host: string
  port: number
  name?: string
  joinToken?: string
  driverToken?: string
  publicUrl?: string
  tlsCert?: string
  tlsKey?: string
  iceServer?: IceServer[]
  memory?: number
  maxConnections?: number
  maxMessageRate?: number
  hideLinks?: boolean
}

export async function runCoordinator(flags: CoordinatorFlags): Promise<void> {
  const { tlsCert: cert, tlsKey: key } = flags
  if (!cert !== !key) throw new EmberswarmError('bad-argument', 'Give both --tls-cert and --tls-key, or neither.')
  const tokens = resolveTokens({ join: flags.joinToken, driver: flags.driverToken })
  const { port, bases, close } = await serve({
    ...flags,
    name: clip(printableLine(flags.name ?? hostname()), MAX_NAME_LENGTH),
    tls: cert && key ? { cert, key } : undefined,
    iceServers: flags.iceServer,
    memoryBytes: flags.memory,
    pagesFolder: PAGES_FOLDER,
    inviteStore: openInviteFile(),
    tokens,
    log,
  })
  onInterrupt(() => close())
  const base = bases[0] as string
  // Behind a tunnel, the way out and back in would cost the uplink twice.
  const driverUrl =
    flags.publicUrl && !cert && isLoopback(flags.host) ? `http://${bracketed(flags.host)}:${port}` : base
  const runCommand = commandWith(
    { EMBERSWARM_URL: driverUrl, EMBERSWARM_TOKEN: tokens.driver },
    `${ownCommand()} run JOB.ts`,
  )
  const links = [...linkLines(bases, tokens), 'To run a job:', ...runCommand.map((line) => `  ${line}`)]
  const isPublic = !isLoopback(parseAddress(base).host)
  console.log(
    [
      `Emberswarm coordinator at ${base}`,
      '',
      ...(flags.hideLinks ? ['`emberswarm invite list` shows the join links.'] : links),
      ...(isPublic || !isLoopback(flags.host)
        ? []
        : ['', 'Only this machine can connect. To let others in, add --host 0.0.0.0.']),
    ].join('\n'),
  )
  if ((!isLoopback(flags.host) && !cert) || (isPublic && base.startsWith('http:'))) {
    log(
      'warning: Tokens, code and data travel in the clear. Beyond a network that you trust, use --tls-cert and --tls-key, or a TLS proxy.',
    )
  }
}
