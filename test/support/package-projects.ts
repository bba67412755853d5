import { join } from 'node:path'
import { cli, folderWith } from './processes.js'

/** The files of a made-up package. */
export const packageOf = (name, manifest, files) =>
  Object.fromEntries(
    Object.entries({ 'package.json': JSON.stringify({ name, ...manifest }), ...files }).map(([path, text]) => [
      `node_modules/${name}/${path}`,
      text,
    ]),
  )

/**
 * What a test's program gets beside `sc`. `inTask` gives a function's result or the action's error.
 * `agree` prints the name of a function whose result in a task is not that on the driver.
 */
const HEAD = `import { createContext, perSlot } from 'emberswarm'; import { isDeepStrictEqual } from 'node:util'; let sc; const inTask = (fn) => sc.range(0, 1).map(fn).first().catch((error) => error.message); const agree = async (name, fn) => { const [there, here] = [await inTask(fn), await fn()]; console.log(isDeepStrictEqual(there, here) ? 'agrees' : name + ' differs: ' + JSON.stringify([there, here])) };`

/** Runs `job` on the cluster of `env`. It must set `sc`, and its lines keep their numbers. */
export async function runProject(env, files, job, { type = 'module', prepare = () => {} } = {}) {
  const folder = folderWith({ ...files, 'package.json': JSON.stringify({ type }), 'job.ts': HEAD + job })
  prepare(folder)
  const { stdout, stderr, code } = await cli(['run', join(folder, 'job.ts')], { env, cwd: folder }).ended()
  if (code !== 0) throw new Error(`The job ended with ${code}:\n${stdout}${stderr}`)
  return { lines: stdout.trimEnd().split('\n'), stderr, folder }
}
