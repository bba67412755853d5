import type { Clock } from '../../base/clock.js'
import { getOrCreate, trimOldest } from '../../base/collections.js'
import { clip, printable, printableLine } from '../../base/text.js'
import type { JobEnded } from '../../protocol/messages/driver.js'
import type { JobStatus, StageStatus } from '../../protocol/status.js'
import type { Driver } from '../members.js'
import { progressOf } from '../scheduling/forecast.js'
import type { Stage } from '../scheduling/model.js'

interface JobRecord extends Pick<JobStatus, 'id' | 'name' | 'state' | 'error'> {
  /** The driver's own number for the job. */
  readonly number: number
  readonly driverId: string
  readonly driverName: string
  readonly startMs: number
  endMs: number | undefined
  /** By submission number. A stage that has closed is reduced to its figures. */
  readonly stages: Map<number, Stage | StageStatus>
}

const MAX_ENDED_JOBS = 50
const MAX_STAGES_PER_JOB = 50
const MAX_ERROR_LENGTH = 2000

/** The running jobs, and the latest that have ended. A driver that reconnects resumes its abandoned jobs. */
export class JobHistory {
  private readonly running = new Map<string, JobRecord>()
  private readonly ended = new Map<string, JobRecord>()
  private lastId = 0

  constructor(private readonly clock: Clock) {}

  find({ id }: Driver, number: number): JobRecord | undefined {
    return this.running.get(`${id} ${number}`) ?? this.ended.get(`${id} ${number}`)
  }

  findRunning(id: number): JobRecord | undefined {
    return [...this.running.values()].find((job) => job.id === id)
  }

  stageOpened(stage: Stage): void {
    const { driver } = stage.queue
    const { id: number, name } = stage.spec.job
    const key = `${driver.id} ${number}`
    const known = this.find(driver, number)
    const job =
      known ??
      getOrCreate(
        this.running,
        key,
        (): JobRecord => ({
          id: ++this.lastId,
          number,
          driverId: driver.id,
          driverName: driver.name,
          name: printableLine(name),
          state: 'running',
          startMs: this.clock.now(),
          endMs: undefined,
          stages: new Map(),
        }),
      )
    if (job.state === 'abandoned') {
      this.ended.delete(key)
      this.running.set(key, Object.assign(job, { state: 'running', endMs: undefined }))
    }
    job.stages.set(stage.submission, stage)
    trimOldest(job.stages, MAX_STAGES_PER_JOB)
  }

  stageClosed(stage: Stage): void {
    const stages = this.find(stage.queue.driver, stage.spec.job.id)?.stages
    if (stages?.has(stage.submission))
      stages.set(stage.submission, { ...figuresOf(stage, this.clock.now()), running: 0, leftMs: undefined })
  }

  jobEnded(driver: Driver, { job: number, state, error }: JobEnded): void {
    const job = this.find(driver, number)
    if (!job) return
    job.error = error && printable(clip(error, MAX_ERROR_LENGTH))
    for (const stage of state === 'succeeded' ? job.stages.values() : []) {
      if (!('spec' in stage)) stage.tasks = stage.committed
    }
    this.end(job, state)
  }

  removeDriver({ id }: Driver): void {
    for (const job of this.running.values()) {
      if (job.driverId === id) this.end(job, 'abandoned')
    }
  }

  list(): JobStatus[] {
    const newestFirst = (jobs: Map<string, JobRecord>): JobRecord[] => [...jobs.values()].sort((a, b) => b.id - a.id)
    return [...newestFirst(this.running), ...newestFirst(this.ended)].map((job) => ({
      id: job.id,
      driver: job.driverName,
      name: job.name,
      state: job.state,
      durationMs: Math.round((job.endMs ?? this.clock.now()) - job.startMs),
      error: job.error,
      stages: [...job.stages.values()].map((stage) => ('spec' in stage ? figuresOf(stage, this.clock.now()) : stage)),
    }))
  }

  private end(job: JobRecord, state: JobStatus['state']): void {
    const key = `${job.driverId} ${job.number}`
    this.running.delete(key)
    this.ended.set(key, Object.assign(job, { state, endMs: this.clock.now() }))
    trimOldest(this.ended, MAX_ENDED_JOBS)
  }
}

function figuresOf(stage: Stage, nowMs: number): StageStatus {
  const { spec, running, retried, lastFailure } = stage
  return {
    name: printableLine(spec.name),
    ...progressOf(stage, nowMs),
    running: running.size,
    retries: retried,
    lastError: lastFailure && printable(clip(lastFailure.summary, MAX_ERROR_LENGTH)),
  }
}
