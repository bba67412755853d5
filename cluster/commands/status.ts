import { readTokenFile } from '../../coordinator/node/tokens.js'
import { DEFAULT_PORT, isLoopback, parseAddress } from '../../protocol/address.js'
import type { Status } from '../../protocol/status.js'
import { formatBytes, printable } from '../../protocol/text.js'
import { fetchStatus } from '../status-client.js'
import { table } from './output.js'

export interface StatusFlags {
  url?: string
  token?: string
  json?: boolean
}

export async function runStatus(flags: StatusFlags): Promise<void> {
  const address = parseAddress(flags.url || `127.0.0.1:${DEFAULT_PORT}`)
  const token = flags.token || address.token || (isLoopback(address.host) ? readTokenFile()?.driver : undefined)
  const status = await fetchStatus(address.base, token ?? '')
  console.log(printable(flags.json ? JSON.stringify(status, null, 2) : describe(status)))
}

function section(title: string, header: string[], rows: (string | number)[][]): string {
  return rows.length === 0
    ? `${title}: none`
    : `${title}\n${table([header, ...rows.map((row) => row.map(String))]).replace(/^/gm, '  ')}`
}

function describe({ peers, stages, broadcasts, attempts }: Status): string {
  return [
    section(
      'Peers',
      ['name', 'id', 'kind', 'address', 'busy slots', 'note'],
      peers.map((peer) => [
        peer.name,
        peer.id,
        peer.platform,
        peer.address,
        `${peer.assigned}/${peer.slots}`,
        peer.setAside ? 'set aside' : peer.slow ? 'slow' : '',
      ]),
    ),
    section(
      'Links',
      ['between', 'and', 'kind', 'why not better'],
      peers.flatMap((peer) =>
        peer.links
          .filter((link) => peer.name <= link.peer)
          .map((link) => [
            peer.name,
            link.peer,
            link.open ? link.kind : `${link.kind} (opening)`,
            link.failed.map(({ kind, reason }) => `${kind}: ${reason}`).join(' '),
          ]),
      ),
    ),
    section(
      'Jobs',
      ['driver', 'action', 'done', 'running', 'waiting'],
      stages.map((stage) => [stage.driver, stage.name, stage.committed, stage.running, stage.waiting]),
    ),
    section(
      'Broadcasts',
      ['driver', 'id', 'size', 'holders', 'from coordinator', 'from peers'],
      broadcasts.map((entry) => [
        entry.driver,
        entry.id,
        formatBytes(entry.bytes),
        entry.holders,
        formatBytes(entry.bytesFromCoordinator),
        formatBytes(entry.bytesFromPeers),
      ]),
    ),
    `Attempts: ${Object.entries(attempts)
      .map(([fate, count]) => `${count} ${fate}`)
      .join(', ')}`,
  ].join('\n\n')
}
