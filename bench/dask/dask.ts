import { fileURLToPath } from 'node:url'
import { installSystemPackages } from '../../scripts/system-packages.js'
import { Child } from '../support/children.js'

type Command = [name: 'empty_tasks' | 'round_trip' | 'word_count' | 'regression', ...args: (string | number)[]]

/** Runs one command on a new Dask cluster of two one-thread workers. */
export async function onDask(...command: Command): Promise<{ ms: number; result: number }> {
  installSystemPackages({
    'python3-distributed': '/usr/bin/python3 -c "import distributed"',
    'python3-numpy': '/usr/bin/python3 -c "import numpy"',
  })
  const dask = new Child(['/usr/bin/python3', [fileURLToPath(new URL('baseline.py', import.meta.url))]])
  try {
    dask.say(JSON.stringify(command))
    const [ms, result] = (await dask.hear('done')).split(' ').map(Number) as [number, number]
    return { ms, result }
  } finally {
    await dask.finish()
  }
}
