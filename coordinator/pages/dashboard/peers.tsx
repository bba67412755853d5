import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { formatBytes } from '../../../base/text.js'
import type { PeerStatus, Status } from '../../../protocol/status.js'
import { byName, count, Panel, Scroll } from './parts.js'

const MAX_ROWS = 100

function linksOf({ links }: PeerStatus): string {
  const kinds = links.filter(({ open }) => open).map(({ kind }) => (kind === 'coordinator' ? 'failed' : kind))
  return [...new Set(kinds)].map((kind) => `${kinds.filter((other) => other === kind).length} ${kind}`).join(', ')
}

export function Peers({ peers }: Pick<Status, 'peers'>): JSX.Element {
  const [filter, setFilter] = useState('')
  const found = peers
    .filter(({ name, address, invite = '', platform }) =>
      `${name} ${address} ${invite} ${platform}`.toLowerCase().includes(filter),
    )
    .sort(byName)
  const search = (peers.length > 10 || filter) && (
    <input
      type="search"
      aria-label="Find a peer"
      placeholder="Find a peer"
      onInput={(event) => setFilter(event.currentTarget.value.toLowerCase())}
    />
  )
  return (
    <Panel title="Peers" aside={search}>
      {peers.length === 0 ? (
        <p class="empty">Nobody has joined yet. Send the join link, or let someone scan the code.</p>
      ) : (
        <Scroll label="Table of peers">
          <table>
            <thead>
              <tr>
                {['Name', 'Kind', 'Address', 'Invite', 'Links'].map((title) => (
                  <th key={title}>{title}</th>
                ))}
                {['Slots busy', 'Tasks', 'From coordinator', 'From peers', 'Relayed'].map((title) => (
                  <th key={title} class="number">
                    {title}
                  </th>
                ))}
              </tr>
            </thead>
            <tbody>
              {found.slice(0, MAX_ROWS).map((peer) => (
                <PeerRow key={peer.id} {...peer} />
              ))}
            </tbody>
          </table>
          {found.length > MAX_ROWS && (
            <p class="empty">And {count(found.length - MAX_ROWS)} more. Search to find one.</p>
          )}
        </Scroll>
      )}
    </Panel>
  )
}

function PeerRow(peer: PeerStatus): JSX.Element {
  const troubles = peer.links.flatMap((link) =>
    link.failed.map(({ kind, reason }) => `${link.peer}, ${kind}: ${reason}`),
  )
  return (
    <tr>
      <td>
        <bdi>{peer.name}</bdi>{' '}
        {(peer.setAside || peer.slow) && <span class="badge warn">{peer.setAside ? 'set aside' : 'slow'}</span>}
      </td>
      <td>{peer.platform === 'node' ? 'Node' : 'Browser'}</td>
      <td>{peer.address}</td>
      <td>{peer.invite ?? '–'}</td>
      <td title={troubles.join('\n')}>{linksOf(peer) || '–'}</td>
      <td class="number">
        {peer.running} / {peer.slots}
      </td>
      <td class="number">{count(peer.committed)}</td>
      <td class="number">{formatBytes(peer.bytesFromCoordinator)}</td>
      <td class="number">{formatBytes(peer.bytesFromPeers)}</td>
      <td class="number">{formatBytes(peer.bytesToPeers)}</td>
    </tr>
  )
}

export function Banned({ banned }: Pick<Status, 'banned'>): JSX.Element {
  return (
    <Panel title="Banned" aside={<p class="muted small">To keep one out for good, revoke its invite.</p>}>
      <Scroll label="Table of banned peers">
        <table>
          <thead>
            <tr>
              {['Name', 'Address', 'Invite', 'Why'].map((title) => (
                <th key={title}>{title}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {banned
              .toReversed()
              .slice(0, MAX_ROWS)
              .map(({ id, name, address, invite, reason }) => (
                <tr key={id}>
                  <td>
                    <bdi>{name}</bdi>
                  </td>
                  <td>{address}</td>
                  <td>{invite ?? '–'}</td>
                  <td title={reason}>{reason}</td>
                </tr>
              ))}
          </tbody>
        </table>
      </Scroll>
    </Panel>
  )
}
