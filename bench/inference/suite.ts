import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join, resolve } from 'node:path'
import { buildSync } from 'esbuild'
import { sampleModel } from '../../examples/with-packages/sample-model.js'
import { Child } from '../support/children.js'
import { median, reportAtLeast, seconds } from '../support/report.js'

/** Inside the project that has the heavy packages. */
const FOLDER = resolve('fixtures/packages/out')
const HIDDEN_LAYERS = 8
const ROWS = 10_000
const BATCH_ROWS = 100
const RUNS = 3

interface Timing {
  firstMs: number
  warmMs: number
  classes: string
}

/** Both contenders are compiled beforehand, and read the model from a file. */
function prepare(): void {
  execFileSync(process.execPath, ['scripts/setup.js', 'fixtures/packages'], { stdio: 'inherit' })
  rmSync(FOLDER, { recursive: true, force: true })
  mkdirSync(join(FOLDER, 'node_modules'), { recursive: true })
  symlinkSync(resolve('.'), join(FOLDER, 'node_modules/emberswarm'))
  const entryPoints = ['bench/inference/jobs/*.ts', 'examples/with-packages/sample-model.ts']
  buildSync({ entryPoints, outdir: FOLDER, entryNames: '[name]', format: 'esm' })
  writeFileSync(join(FOLDER, 'model.onnx'), sampleModel(HIDDEN_LAYERS))
}

/** The first time runs from the start of the process. */
async function run(job: string): Promise<Timing> {
  const startMs = performance.now()
  const args = [job, ...[ROWS, BATCH_ROWS, availableParallelism()].map(String)]
  const child = new Child([process.execPath, args], {}, FOLDER)
  const classes = await child.hear('first')
  const firstMs = performance.now() - startMs
  await child.hear('warm')
  const warmMs = performance.now() - startMs - firstMs
  await child.finish()
  return { firstMs, warmMs, classes }
}

export async function inference(): Promise<void> {
  prepare()
  const [ours, threads]: [Timing[], Timing[]] = [[], []]
  while (ours.length < RUNS) {
    threads.push(await run('threads.js'))
    ours.push(await run('ours.js'))
  }
  assert.equal(new Set([...ours, ...threads].map(({ classes }) => classes)).size, 1)
  for (const [key, what] of [
    ['firstMs', 'from a cold start'],
    ['warmMs', 'again'],
  ] as const) {
    const [oursMs, threadsMs] = [ours, threads].map((timings) => median(timings.map((each) => each[key]))) as [
      number,
      number,
    ]
    const detail = `${seconds(oursMs)} against ${seconds(threadsMs)}`
    reportAtLeast(
      `${ROWS} rows through a 32 MiB ONNX model, ${what}`,
      threadsMs / oursMs,
      '× the speed of worker_threads',
      detail,
      0.95,
    )
  }
}
