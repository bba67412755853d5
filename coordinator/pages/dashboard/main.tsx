/** The dashboard. */
import { type JSX, render } from 'preact'
import { useState } from 'preact/hooks'
import type { Status } from '../../../protocol/status.js'
import { Accumulators } from './accumulators.js'
import { takeToken, usePolled, WrongToken } from './api.js'
import { Invite } from './invite.js'
import { Jobs } from './jobs.js'
import { count, percent } from './parts.js'
import { Banned, Peers } from './peers.js'
import { Swarm } from './swarm.js'
import { AttemptTimeline } from './timeline.js'

const brand = (
  <div class="brand">
    <img src="icon.svg" alt="" width="26" height="26" />
    Emberswarm
  </div>
)

// The timeline loads its own data. Reusing one element keeps it from being drawn again with each new status.
const timeline = <AttemptTimeline />

function Tiles({ peers, attempts }: Status): JSX.Element {
  const sum = (part: (peer: Status['peers'][number]) => number): number =>
    peers.reduce((total, peer) => total + part(peer), 0)
  const fromPeers = sum((peer) => peer.bytesFromPeers)
  const tiles = {
    Peers: count(peers.length),
    'Slots busy': `${count(sum((peer) => peer.running))} / ${count(sum((peer) => peer.slots))}`,
    'Tasks done': count(attempts.committed),
    'Lost or failed': count(attempts.lost + attempts.failed),
    'Data from peers': percent(fromPeers, fromPeers + sum((peer) => peer.bytesFromCoordinator)),
  }
  return (
    <dl class="figures tiles">
      {Object.entries(tiles).map(([label, value]) => (
        <div class="card" key={label}>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  )
}

function TokenForm({ wasWrong }: { wasWrong: boolean }): JSX.Element {
  const [text, setText] = useState('')
  const submit = (event: Event): void => {
    event.preventDefault()
    location.hash = text.includes('#') ? text.trim().replace(/.*#/, '') : encodeURIComponent(text.trim())
  }
  return (
    <main>
      <form class="card stack gate" onSubmit={submit}>
        {brand}
        {wasWrong && (
          <p class="notice problem" role="alert">
            That is not this coordinator’s driver token.
          </p>
        )}
        <p>
          Open the dashboard link that <code>emberswarm coordinator</code> prints, or paste its token here. To
          volunteer, use a join link instead.
        </p>
        <input
          type="password"
          aria-label="Driver token"
          placeholder="Driver token"
          required
          onInput={(event) => setText(event.currentTarget.value)}
        />
        <button type="submit" class="primary">
          Open the dashboard
        </button>
      </form>
    </main>
  )
}

function Dashboard(): JSX.Element {
  const { data: status, error } = usePolled<Status>('status')
  if (error instanceof WrongToken) return <TokenForm wasWrong />
  if (status) document.title = `${status.name} · Emberswarm`
  return (
    <div class="stack">
      <header class="top">
        {brand}
        <h1>{status?.name}</h1>
        <p class="live" role="status">
          <span class={`dot ${status && !error ? 'good' : 'warn'}`} />
          {error ? 'Reconnecting…' : status ? 'Live' : 'Connecting…'}
        </p>
      </header>
      {status && (
        <main class="stack">
          <Tiles {...status} />
          <div class="columns">
            <div class="stack">
              <Jobs jobs={status.jobs} hasPeers={status.peers.length > 0} />
              {timeline}
              <Swarm broadcasts={status.broadcasts} />
            </div>
            <div class="stack">
              <Invite />
              <Accumulators accumulators={status.accumulators} />
            </div>
          </div>
          <Peers peers={status.peers} />
          {status.banned.length > 0 && <Banned banned={status.banned} />}
        </main>
      )}
    </div>
  )
}

const root = document.getElementById('root') as HTMLElement
root.replaceChildren()
render(takeToken() ? <Dashboard /> : <TokenForm wasWrong={false} />, root)
addEventListener('hashchange', () => location.reload())
