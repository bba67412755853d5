import { fileURLToPath } from 'node:url'
import { installSystemPackages } from '../../scripts/system-packages.js'
import { Child } from '../support/children.js'
import type { Measured } from '../support/report.js'

type Job = 'empty_tasks' | 'round_trip' | 'word_count' | 'regression' | 'cached_rows'

/** Runs a job of baseline.py so many times, on a new Dask cluster of two one-thread workers. */
export async function onDask(job: Job, runs: number, ...args: (string | number)[]): Promise<Measured> {
  installSystemPackages({
    'python3-distributed': '/usr/bin/python3 -c "import distributed"',
    'python3-numpy': '/usr/bin/python3 -c "import numpy"',
  })
  const dask = new Child(['/usr/bin/python3', [fileURLToPath(new URL('baseline.py', import.meta.url))]])
  try {
    dask.say(JSON.stringify([job, runs, ...args]))
    const [result, ...times] = (await dask.hear('done')).split(' ').map(Number)
    return { result: result as number, times }
  } finally {
    await dask.finish()
  }
}
