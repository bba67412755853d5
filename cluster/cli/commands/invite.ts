import { printable } from '../../../base/text.js'
import { joinLinkOf } from '../../../protocol/address.js'
import { Invites } from '../../../protocol/status.js'
import { askCoordinator } from '../../api-client.js'
import { table } from '../printing.js'
import { type TargetFlags, targetOf } from '../target.js'

function ask(method: string, flags: TargetFlags, name = ''): Promise<Invites> {
  return askCoordinator(targetOf(flags), `${method} /invites?name=${encodeURIComponent(name)}`, Invites)
}

export async function createInvite(name: string, flags: TargetFlags): Promise<void> {
  const { publicUrl, invites } = await ask('POST', flags, name)
  console.log(printable(joinLinkOf(publicUrl, invites.find((invite) => invite.name === name)?.token ?? '')))
}

export async function listInvites(flags: TargetFlags): Promise<void> {
  const { publicUrl, invites } = await ask('GET', flags)
  const rows = invites.map(({ name, peers, token }) => [
    name ?? '(main link)',
    String(peers),
    joinLinkOf(publicUrl, token),
  ])
  console.log(printable(table([['invite', 'peers', 'join link'], ...rows])))
}

export async function revokeInvite(name: string, flags: TargetFlags): Promise<void> {
  await ask('DELETE', flags, name)
  console.error('Revoked. Its peers are disconnected, and its link no longer works.')
}
