import type { JSX } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import { indicesBelow } from '../../../base/collections.js'
import { formatBytes, formatTimeLeft } from '../../../base/text.js'
import type { StageProgress } from '../../../protocol/messages/fields.js'
import type { Choices, Outlook, Volunteer } from '../volunteer.js'

const REFRESH_MS = 250
/** Between two tasks a slot is idle for a moment, which is not worth a new headline. */
const IDLE_AFTER_MS = 1500

const STATES: Record<Outlook['state'] | 'working', [tone: string, title: string, detail: string]> = {
  joining: ['warn', 'Joining…', 'Connecting to the cluster.'],
  joined: ['good', 'Ready', 'Waiting for work. Keep this tab open, and on a phone in front.'],
  working: ['good', 'Working', 'Keep this tab open. On a computer you can switch to another.'],
  rejoining: ['warn', 'Reconnecting…', 'The cluster is out of reach. This page keeps trying.'],
  finished: [
    'idle',
    'The job has ended',
    'Thank you! You can close this tab. Left open, it joins the next run by itself.',
  ],
  volunteer: ['idle', 'Paused', 'Your tasks have gone to other volunteers.'],
  battery: ['idle', 'Paused on battery', 'It goes on when you plug in.'],
  browser: ['idle', 'Paused', 'The browser has put this tab to sleep.'],
}

export function Working({
  volunteer,
  choices,
  leave,
}: {
  volunteer: Volunteer
  choices: Choices
  leave(): void
}): JSX.Element {
  const [outlook, setOutlook] = useState(volunteer.outlook)
  const work = useRef({ finished: 0, atMs: Number.NEGATIVE_INFINITY })
  const pauseButton = useRef<HTMLButtonElement>(null)
  useEffect(() => {
    pauseButton.current?.focus()
    const timer = setInterval(() => setOutlook(volunteer.outlook), REFRESH_MS)
    return () => clearInterval(timer)
  }, [volunteer])
  const { state, running, finished, bytesRelayed, bytesReceived, progress } = outlook
  if (running > 0 || finished > work.current.finished) work.current = { finished, atMs: performance.now() }
  const isWorking = state === 'joined' && performance.now() - work.current.atMs < IDLE_AFTER_MS
  const [tone, title, detail] = STATES[isWorking ? 'working' : state]
  const togglePause = (): void => {
    volunteer.hold('volunteer', state !== 'volunteer')
    setOutlook(volunteer.outlook)
  }
  return (
    <section class="card stack">
      <div role="status">
        <h2 class="headline">
          <span class={`dot ${tone}`} />
          {title}
        </h2>
        <p class="muted">{detail}</p>
      </div>
      <div>
        <div class="cores" aria-hidden="true">
          {indicesBelow(choices.slots).map((slot) => (
            <span key={slot} class={slot < running ? 'lit' : ''} />
          ))}
        </div>
        <p class="muted small">
          <bdi>{choices.name}</bdi>: {running} of {choices.slots} cores busy
        </p>
      </div>
      {progress && <JobProgress {...progress} />}
      <dl class="figures">
        <div>
          <dt>Tasks done</dt>
          <dd>{finished.toLocaleString()}</dd>
        </div>
        <div>
          <dt>Data relayed</dt>
          <dd>{formatBytes(bytesRelayed)}</dd>
        </div>
        <div>
          <dt>Data received</dt>
          <dd>{formatBytes(bytesReceived)}</dd>
        </div>
      </dl>
      <div class="buttons">
        <button type="button" class="large" ref={pauseButton} onClick={togglePause}>
          {state === 'volunteer' ? 'Resume' : 'Pause'}
        </button>
        <button type="button" class="large" onClick={leave}>
          Leave
        </button>
      </div>
    </section>
  )
}

function JobProgress({ committed, tasks, leftMs }: StageProgress): JSX.Element {
  return (
    <div>
      <div class="bar" role="progressbar" aria-label="The job" aria-valuenow={committed} aria-valuemax={tasks}>
        <span class="fill-committed" style={{ width: `${(100 * committed) / Math.max(1, tasks)}%` }} />
      </div>
      <p class="muted small">
        All volunteers together: {committed.toLocaleString()} of {tasks.toLocaleString()} tasks done
        {leftMs !== undefined && `, ${formatTimeLeft(leftMs)}`}
      </p>
    </div>
  )
}
