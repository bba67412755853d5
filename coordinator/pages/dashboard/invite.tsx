import type { JSX } from 'preact'
import { useMemo, useRef, useState } from 'preact/hooks'
import { encode } from 'uqr'
import { isLoopback, joinLinkOf, parseAddress } from '../../../protocol/address.js'
import type { Invites } from '../../../protocol/status.js'
import { usePolled } from './api.js'
import { Panel } from './parts.js'

function QrCode({ text }: { text: string }): JSX.Element {
  const { size, path } = useMemo(() => {
    const { size, data } = encode(text, { border: 3 })
    return {
      size,
      path: data.flatMap((row, y) => row.map((isDark, x) => (isDark ? `M${x} ${y}h1v1h-1z` : ''))).join(''),
    }
  }, [text])
  return (
    <svg
      class="qr"
      viewBox={`0 0 ${size} ${size}`}
      role="img"
      aria-label="QR code of the join link"
      shape-rendering="crispEdges"
    >
      <rect width={size} height={size} fill="#fff" />
      <path d={path} fill="#000" />
    </svg>
  )
}

export function Invite(): JSX.Element | null {
  const { data } = usePolled<Invites>('invites')
  const [chosen, choose] = useState('')
  const [copied, setCopied] = useState('')
  const anchor = useRef<HTMLAnchorElement>(null)
  const invite = data?.invites.find(({ name }) => name === chosen) ?? data?.invites[0]
  if (!data || !invite) return null
  const link = joinLinkOf(data.publicUrl, invite.token)
  // A plain http page has no navigator.clipboard.
  const copy = (): void => {
    getSelection()?.selectAllChildren(anchor.current as Node)
    if (document.execCommand('copy')) setCopied(link)
  }
  const picker = data.invites.length > 1 && (
    <select
      class="small"
      aria-label="Invite"
      value={invite.name ?? ''}
      onChange={(event) => choose(event.currentTarget.value)}
    >
      {data.invites.map(({ name = '' }) => (
        <option key={name} value={name}>
          {name || 'Main link'}
        </option>
      ))}
    </select>
  )
  return (
    <Panel title="Join" aside={picker}>
      <div class="row invite">
        <QrCode text={link} />
        <div class="stack grow">
          <p class="small">
            <a ref={anchor} href={link} target="_blank" rel="noreferrer">
              {link}
            </a>
          </p>
          <button type="button" onClick={copy}>
            {copied === link ? 'Copied' : 'Copy link'}
          </button>
          {isLoopback(parseAddress(link).host) && <p class="muted small">It works only on this machine.</p>}
        </div>
      </div>
    </Panel>
  )
}
