/** What the owner of a cluster is shown, to pass on to volunteers. */
import { ownCommand, quotedLink } from '../base/node/system.js'
import type { Tokens } from '../coordinator/access/gate.js'
import { DEFAULT_PORT, dashboardLinkOf, isLoopback, joinLinkOf, parseAddress } from '../protocol/address.js'

/** `bases` are the coordinator's addresses, best first. */
export function linkLines([base = '', ...others]: string[], tokens: Tokens): string[] {
  // Few drivers need this library.
  const { renderUnicodeCompact } = require('uqr') as typeof import('uqr')
  const joinLink = joinLinkOf(base, tokens.join)
  const otherLinks = others.map((other) => `  ${joinLinkOf(other, tokens.join)}`)
  return [
    renderUnicodeCompact(joinLink, { border: 2 }),
    '',
    `Join link:  ${joinLink}`,
    `Dashboard:  ${dashboardLinkOf(base, tokens.driver)}`,
    '',
    ...(others.length > 0 ? ['If that link does not open, this machine has other addresses:', ...otherLinks, ''] : []),
    'Volunteers open the join link in a browser, or run:',
    `  ${ownCommand()} peer ${quotedLink(joinLink)}`,
  ]
}

export function shareBanner(bases: string[], tokens: Tokens): string {
  const base = bases[0] as string
  const { port } = new URL(base)
  return [
    ...linkLines(bases, tokens),
    '',
    ...(isLoopback(parseAddress(base).host) ? ['This machine is on no network, so nobody else can join yet.'] : []),
    ...(port === String(DEFAULT_PORT)
      ? []
      : [
          `Port ${DEFAULT_PORT} is in use, so these links have port ${port}. Give the commands status and invite --url 127.0.0.1:${port}.`,
        ]),
    'The job starts now, on this machine. Keep the dashboard link to yourself: it lets one run jobs.',
    'Code and data travel in the clear, so share only on a network that you trust.',
    '',
  ].join('\n')
}
