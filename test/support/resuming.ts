import { readdirSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { cli, folderWith, succeeds } from './processes.js'

/** `ran(label)` marks a task that really runs. */
const HEAD = `import { createContext, perSlot } from 'emberswarm'
const sc = await createContext({ speculation: false })
const ran = (label = 'task') => console.log('ran', label)
const show = (value) => console.log(JSON.stringify(value, (_, each) => (typeof each === 'bigint' ? String(each) : each)))
`

/** A project whose job is run with `--resume`, as often and with as many edits as a test likes. */
export function resumingProject(env, files = {}) {
  const folder = folderWith({ 'package.json': '{"type":"module"}', ...files })
  const kept = join(folder, 'kept')
  const start = (body, moreEnv = {}) => {
    writeFileSync(join(folder, 'job.ts'), `${HEAD}${body}\nawait sc.stop()`)
    return cli(['run', '--resume', 'kept', 'job.ts'], { env: { ...env, ...moreEnv }, cwd: folder })
  }
  const summaryOf = ({ stdout, stderr }) => ({
    stdout,
    ran: [...stderr.matchAll(/\] ran (.*)/g)].map(([, label]) => label).sort(),
    notices: [...stderr.matchAll(/^emberswarm: (.*)/gm)].map(([, text]) => text.replace(kept, 'kept')),
  })
  const filesEnding = (ending) =>
    readdirSync(kept)
      .filter((name) => name.endsWith(ending))
      .map((name) => join(kept, name))
  return {
    folder,
    kept,
    start,
    filesEnding,
    run: async (...args) => summaryOf(await succeeds(start(...args))),
    keptBytes: () => filesEnding('').reduce((total, path) => total + statSync(path).size, 0),
  }
}
