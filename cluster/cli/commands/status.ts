import { clip, formatBytes, formatDuration, printable, printableLine } from '../../../base/text.js'
import { FIRST_INTERNAL_BROADCAST } from '../../../protocol/limits.js'
import { Status } from '../../../protocol/status.js'
import { askCoordinator } from '../../api-client.js'
import { table } from '../printing.js'
import { type TargetFlags, targetOf } from '../target.js'

const SHOWN_JOBS = 10

export async function runStatus(flags: TargetFlags & { json?: boolean }): Promise<void> {
  const status = await askCoordinator(targetOf(flags), 'GET /status', Status)
  console.log(printable(flags.json ? JSON.stringify(status, null, 2) : describe(status)))
}

function section(title: string, header: string[], rows: (string | number)[][]): string {
  return rows.length === 0
    ? `${title}: none`
    : `${title}\n${table([header, ...rows.map((row) => row.map(String))]).replace(/^/gm, '  ')}`
}

function describe({ peers, banned, jobs, accumulators, broadcasts, attempts }: Status): string {
  return [
    section(
      'Peers',
      ['name', 'id', 'kind', 'address', 'invite', 'busy slots', 'tasks', 'received', 'relayed', 'note'],
      peers.map((peer) => [
        peer.name,
        peer.id,
        peer.platform,
        peer.address,
        peer.invite ?? '',
        `${peer.running}/${peer.slots}`,
        peer.committed,
        formatBytes(peer.bytesFromCoordinator + peer.bytesFromPeers),
        formatBytes(peer.bytesToPeers),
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
      ['job', 'driver', 'state', 'time', 'stage', 'done', 'running', 'retries', 'error'],
      jobs
        .filter((job, index) => job.state === 'running' || index < SHOWN_JOBS)
        .flatMap((job) =>
          job.stages.map((stage, index) => [
            ...(index === 0 ? [job.id, job.driver, job.state, formatDuration(job.durationMs)] : ['', '', '', '']),
            stage.name,
            `${stage.committed}/${stage.tasks}`,
            stage.running,
            stage.retries,
            clip(printableLine(stage.lastError ?? (index === 0 ? job.error : undefined) ?? ''), 80),
          ]),
        ),
    ),
    section(
      'Accumulators',
      ['driver', 'name', 'value'],
      accumulators.map(({ driver, name, shown, isRunning }) => [driver, name, isRunning ? `${shown} (so far)` : shown]),
    ),
    ...(banned.length === 0
      ? []
      : [
          section(
            'Banned',
            ['name', 'address', 'invite', 'why'],
            banned.map(({ name, address, invite, reason }) => [name, address, invite ?? '', reason]),
          ),
        ]),
    section(
      'Broadcasts',
      ['driver', 'id', 'size', 'holders', 'from coordinator', 'from peers'],
      broadcasts.map((entry) => [
        entry.driver,
        entry.id < FIRST_INTERNAL_BROADCAST ? entry.id : 'internal',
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
