import { fileURLToPath } from 'node:url'
import { installSystemPackages } from '../../scripts/system-packages.js'
import { Child } from '../support/children.js'

type Command = [name: 'word_count' | 'regression', ...args: (string | number)[]]
type Series = [name: 'empty_tasks', jobs: number, tasks: number] | [name: 'round_trip', jobs: number]

export async function onDask(...command: Command): Promise<{ ms: number; result: number }> {
  const [ms, result] = (await ask(command)) as [number, number]
  return { ms, result }
}

/** The milliseconds of each job. The first job is the first that its cluster runs. */
export const timesOnDask = (...series: Series): Promise<number[]> => ask(series)

/** Runs one command on a new Dask cluster of two one-thread workers. */
async function ask(command: Command | Series): Promise<number[]> {
  installSystemPackages({
    'python3-distributed': '/usr/bin/python3 -c "import distributed"',
    'python3-numpy': '/usr/bin/python3 -c "import numpy"',
  })
  const dask = new Child(['/usr/bin/python3', [fileURLToPath(new URL('baseline.py', import.meta.url))]])
  try {
    dask.say(JSON.stringify(command))
    return (await dask.hear('done')).split(' ').map(Number)
  } finally {
    await dask.finish()
  }
}
