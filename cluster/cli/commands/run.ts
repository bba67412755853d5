import { resolve } from 'node:path'
import { EmberswarmError } from '../../../base/errors.js'
import { reportAccumulatorsIfAsked } from '../../harness/accumulator-report.js'
import { exitWith } from '../printing.js'
import { findJob, loadJob } from '../run/load-job.js'

export interface RunFlags {
  resume?: string
  share?: boolean
}

export async function runJob(path: string, args: string[], { resume, share }: RunFlags): Promise<void> {
  const file = findJob(path)
  if (resume) process.env.EMBERSWARM_RESUME = resolve(resume)
  if (share) {
    process.env.EMBERSWARM_SHARE = '1'
    // The flag was typed just now, and the variable may be left over from an earlier cluster.
    delete process.env.EMBERSWARM_URL
  }
  reportAccumulatorsIfAsked()
  process.on('uncaughtException', (error) => process.listenerCount('uncaughtException') === 1 && exitWith(error))
  const stuck = (): never => exitWith(new EmberswarmError('stopped', `${path} awaits something that can never happen.`))
  process.once('beforeExit', stuck)
  await loadJob(file, args)
  process.off('beforeExit', stuck)
}
