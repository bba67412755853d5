import { randomInt } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { EmberswarmError } from '../../../base/errors.js'
import { seededRandom } from '../../../base/random.js'
import { plural } from '../../../base/text.js'
import { type Fault, startChurn } from '../../harness/churn.js'
import { startCluster, type TestCluster } from '../../harness/cluster.js'
import { compareRuns } from '../../harness/comparison.js'
import { runThroughDeath } from '../../harness/driver-death.js'
import { type JobRun, type Program, runProgram } from '../../harness/job-run.js'
import { onInterrupt, table } from '../printing.js'
import { findJob } from '../run/load-job.js'

export interface ChurnFlags {
  peers: number
  slots: number
  seed?: number
  interval?: number
  driverDeath: boolean
}

const MIN_INTERVAL_MS = 100
const MAX_INTERVAL_MS = 2000
/** Faults that a churned run should meet if it lasts as long as the calm run. */
const FAULTS_PER_RUN = 16
const INTERRUPTED_EXIT_CODE = 130

const VERBS = { kill: 'killed', freeze: 'frozen', disconnect: 'disconnected', replace: 'replaced' }

const seconds = (ms: number): string => `${(ms / 1000).toFixed(1)} s`

export async function runChurn(path: string, args: string[], flags: ChurnFlags): Promise<void> {
  const interruption = new AbortController()
  const program: Program = { file: findJob(path), args, signal: interruption.signal }
  const folder = mkdtempSync(join(tmpdir(), 'emberswarm-churn-'))
  onInterrupt(() => interruption.abort())
  try {
    process.exitCode = (await compareUnderChurn(program, flags, folder)) ? 0 : 1
  } catch (error) {
    if (!interruption.signal.aborted) throw error
    process.exitCode = INTERRUPTED_EXIT_CODE
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

/** Each run gets a new cluster, so that the second run finds no blob in place. */
async function onNewCluster<T>({ peers, slots }: ChurnFlags, use: (cluster: TestCluster) => Promise<T>): Promise<T> {
  const cluster = await startCluster({ peers, slots })
  try {
    return await use(cluster)
  } finally {
    await cluster.stop()
  }
}

async function compareUnderChurn(program: Program, flags: ChurnFlags, folder: string): Promise<boolean> {
  const seed = flags.seed ?? randomInt(1_000_000)
  console.error(`Calm run on ${plural(flags.peers, 'peer')}…`)
  const calm = await onNewCluster(flags, (cluster) => runProgram(program, cluster, join(folder, 'calm')))
  if (calm.exit !== 0) {
    throw new EmberswarmError(
      'task-failed',
      `The job fails with no churn at all (exit ${calm.exit}). Make it pass under \`emberswarm run\` first.`,
    )
  }
  const intervalMs =
    flags.interval ?? Math.round(Math.min(MAX_INTERVAL_MS, Math.max(MIN_INTERVAL_MS, calm.durationMs / FAULTS_PER_RUN)))
  const replay = `--seed ${seed} --interval ${intervalMs}${flags.driverDeath ? '' : ' --no-driver-death'}`
  console.error(`Run under churn (${replay})…`)
  let faults = 0
  const churned = await onNewCluster(flags, (cluster) => {
    const churn = startChurn(cluster, { seed, intervalMs, onFault: (fault) => console.error(describeFault(fault)) })
    const [startMs, prefix] = [performance.now(), join(folder, 'churned')]
    const onDeath = (tasks: number): void => {
      faults++
      const when = seconds(performance.now() - startMs).padStart(9)
      console.error(`${when}  driver killed after ${plural(tasks, 'task')}, and run again with --resume`)
    }
    // Somewhere in the middle half of the job.
    const afterTasks = Math.max(1, calm.attempts.committed * (0.25 + seededRandom(~seed)() / 2))
    const running = flags.driverDeath
      ? runThroughDeath(program, cluster, prefix, { afterTasks, onDeath })
      : runProgram(program, cluster, prefix)
    return running.finally(async () => {
      const { length } = await churn.stop()
      faults += length
    })
  })
  const rows = await compareRuns(calm, churned)
  const same = rows.every((row) => row.same)
  const compared = rows.map((row) => [row.what, row.calm, row.churned, row.same ? 'same' : 'DIFFERENT'])
  console.log(`\n${table([['', 'calm', 'under churn', ''], ...effortRows(calm, churned, faults), [], ...compared])}\n`)
  console.log(verdict(same, faults, churned, replay))
  return same
}

function describeFault({ atMs, peer, kind, durationMs, attempts }: Fault): string {
  const duration = durationMs === undefined ? '' : ` for ${seconds(durationMs)}`
  return `${seconds(atMs).padStart(9)}  ${peer} ${VERBS[kind]}${duration}, with ${plural(attempts, 'task')} in hand`
}

function effortRows(calm: JobRun, churned: JobRun, faults: number): string[][] {
  const fates = ['committed', 'lost', 'discarded', 'failed'] as const
  return [
    ['faults', '0', String(faults)],
    ...fates.map((fate) => [`attempts ${fate}`, String(calm.attempts[fate]), String(churned.attempts[fate])]),
    [
      'time',
      seconds(calm.durationMs),
      seconds(churned.durationMs),
      `slowdown ${(churned.durationMs / calm.durationMs).toFixed(2)}×`,
    ],
  ]
}

function verdict(same: boolean, faults: number, churned: JobRun, replay: string): string {
  if (!same) {
    return `The runs differ. Look for what makes the job vary: Math.random(), the clock, the order of asCompleted(), taskContext().attempt or .peer.\nThe same faults again: ${replay}`
  }
  if (faults > 0) return `The runs agree, through ${plural(faults, 'fault')}.`
  const advice =
    churned.attempts.committed > 0
      ? 'Give it more work.'
      : 'It ran no task here: does it pass a url of its own to createContext()?'
  return `The job ended before any fault landed, so this shows nothing about churn. ${advice}`
}
