import assert from 'node:assert/strict'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { after, test } from 'node:test'
import { pathToFileURL } from 'node:url'
import { isDeepStrictEqual } from 'node:util'
import { transformSync } from 'esbuild'
import { seededRandom } from '../../base/random.js'
import { FACTOR } from '../fuzz/mutate.js'
import { closureProgram } from '../support/closure-programs.js'
import { captureStderr, sharedCluster } from '../support/clusters.js'

const FIRST_SEED = Number(process.env.FIRST_SEED ?? 1)
const PROGRAMS = 50 * FACTOR

const { sc } = await sharedCluster({ peers: 1 })
const folder = mkdtempSync(join(tmpdir(), 'closure-programs-'))
after(() => rmSync(folder, { recursive: true }))

async function load(seed: number, extension: string): Promise<{ run(): unknown[] }> {
  // A heap snapshot is slow, so few programs may need one.
  const program = closureProgram(seededRandom(seed), seed % 25 === 0 ? 0.5 : 0)
  for (const [name, text] of Object.entries(program)) {
    const source = text.replaceAll('./library', `./library${seed}.${extension}`)
    const compiled = extension === 'cjs' ? transformSync(source, { format: 'cjs' }).code : source
    writeFileSync(join(folder, `${name}${seed}.${extension}`), compiled)
  }
  const main = join(folder, `main${seed}.${extension}`)
  return extension === 'cjs' ? createRequire(main)(main) : import(pathToFileURL(main).href)
}

for (const [format, extension] of Object.entries({ 'ES modules': 'mjs', CommonJS: 'cjs' })) {
  test(`random closures give in a task what they give on the driver: ${format}`, async (t) => {
    captureStderr(t)
    const failures: string[] = []
    for (let seed = FIRST_SEED; seed < FIRST_SEED + PROGRAMS; seed++) {
      const { run } = await load(seed, extension)
      const inTask = await sc.range(0, 1).map(run).first().catch(String)
      const onDriver = run()
      if (!isDeepStrictEqual(inTask, onDriver)) failures.push(`seed ${seed}: ${inTask} instead of ${onDriver}`)
    }
    assert.equal(failures.length, 0, `${failures.length} of ${PROGRAMS} programs differ:\n${failures.join('\n')}`)
  })
}
