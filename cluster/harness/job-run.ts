import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, existsSync, openSync, readFileSync } from 'node:fs'
import type { Status } from '../../protocol/status.js'
import { bundlePath } from '../bundles.js'
import { type AccumulatorReading, REPORT_FILE_VARIABLE } from './accumulator-report.js'
import type { TestCluster } from './cluster.js'

/** One run of a user's program. */
export interface JobRun {
  /** The exit code, or the signal. */
  exit: number | string
  durationMs: number
  /** The file that holds the program's standard output. */
  outputFile: string
  accumulators: AccumulatorReading[]
  attempts: Status['attempts']
}

export interface Program {
  file: string
  args: string[]
  /** Aborting the signal kills the program. */
  signal: AbortSignal
  resumeFolder?: string
}

/**
 * Runs a program unchanged on a cluster. The paths of the run's standard output and accumulator report start with
 * `filePrefix`. The program's standard error goes to this process's standard error.
 */
export async function runProgram(
  { file, args, signal, resumeFolder = '' }: Program,
  cluster: TestCluster,
  filePrefix: string,
): Promise<JobRun> {
  signal.throwIfAborted()
  const [outputFile, reportFile] = [`${filePrefix}.out`, `${filePrefix}.json`]
  const output = openSync(outputFile, 'w')
  const startMs = performance.now()
  const child = spawn(process.execPath, [bundlePath('cli.cjs'), 'run', file, ...args], {
    env: { ...process.env, ...cluster.env, EMBERSWARM_RESUME: resumeFolder, [REPORT_FILE_VARIABLE]: reportFile },
    // Standard error is a pipe, so that no progress bar is drawn over the faults.
    stdio: ['ignore', output, 'pipe'],
  })
  const kill = (): boolean => child.kill('SIGKILL')
  signal.addEventListener('abort', kill)
  closeSync(output)
  child.stderr?.pipe(process.stderr)
  const [code, exitSignal] = await once(child, 'close').finally(() => signal.removeEventListener('abort', kill))
  signal.throwIfAborted()
  const durationMs = performance.now() - startMs
  const accumulators = existsSync(reportFile) ? JSON.parse(readFileSync(reportFile, 'utf8')) : []
  return { exit: code ?? exitSignal, durationMs, outputFile, accumulators, attempts: (await cluster.status()).attempts }
}
