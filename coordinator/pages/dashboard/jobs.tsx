import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { formatDuration, formatTimeLeft } from '../../../base/text.js'
import type { JobStatus, StageStatus } from '../../../protocol/status.js'
import { ask } from './api.js'
import { count, Panel } from './parts.js'

const FEW_JOBS = 4

export function Jobs({ jobs, hasPeers }: { jobs: JobStatus[]; hasPeers: boolean }): JSX.Element {
  const [showsAll, setShowsAll] = useState(false)
  const few = jobs.filter((job, index) => job.state === 'running' || index < FEW_JOBS).slice(0, 5 * FEW_JOBS)
  const toggle = few.length < jobs.length && (
    <button type="button" class="link" onClick={() => setShowsAll(!showsAll)}>
      {showsAll ? 'Show fewer' : `Show all ${jobs.length}`}
    </button>
  )
  return (
    <Panel title="Jobs" aside={toggle}>
      {jobs.length === 0 && (
        <p class="empty">
          No job yet. Set <code>EMBERSWARM_URL</code> and <code>EMBERSWARM_TOKEN</code> as the coordinator prints them,
          then <code>emberswarm run JOB.ts</code>.
        </p>
      )}
      <ul class="rows">
        {(showsAll ? jobs : few).map((job) => (
          <Job key={job.id} job={job} hasPeers={hasPeers} />
        ))}
      </ul>
    </Panel>
  )
}

function Job({ job, hasPeers }: { job: JobStatus; hasPeers: boolean }): JSX.Element {
  const [isCancelling, setCancelling] = useState(false)
  const isRunning = job.state === 'running'
  const error = job.error ?? job.stages.findLast((stage) => stage.lastError)?.lastError
  const cancel = (): void => {
    setCancelling(true)
    ask(`cancel?job=${job.id}`, 'POST').catch(() => setCancelling(false))
  }
  return (
    <li>
      <div class="row job-head">
        <b>{job.name}</b>
        <span class="muted grow">
          <bdi>{job.driver}</bdi> · job {job.id} · {formatDuration(job.durationMs)}
        </span>
        <span class={`badge ${job.state}`}>{isRunning && !hasPeers ? 'waiting for a peer' : job.state}</span>
        {isRunning && (
          <button type="button" class="small" aria-label={`Cancel job ${job.id}`} onClick={cancel}>
            {isCancelling ? 'Cancelling…' : 'Cancel'}
          </button>
        )}
      </div>
      {job.stages.map((stage, index) => (
        <Stage key={index} {...stage} />
      ))}
      {error && (
        <details class="error">
          <summary>
            {job.error ? '' : 'Retried after: '}
            {error}
          </summary>
          <pre>{error}</pre>
        </details>
      )}
    </li>
  )
}

function Stage({ name, tasks, committed, running, retries, leftMs }: StageStatus): JSX.Element {
  const width = (part: number): { width: string } => ({ width: `${(100 * part) / Math.max(1, tasks)}%` })
  return (
    <div class="stage">
      <span class="muted">{name}</span>
      <div class="bar" role="progressbar" aria-label={name} aria-valuenow={committed} aria-valuemax={tasks}>
        <span class="fill-committed" style={width(committed)} />
        <span class="fill-running" style={width(running)} />
      </div>
      <span>
        {count(committed)} / {count(tasks)} tasks
        {leftMs !== undefined && <span class="muted"> · {formatTimeLeft(leftMs)}</span>}
        {retries > 0 && <span class="muted"> · {count(retries)} retried</span>}
      </span>
    </div>
  )
}
