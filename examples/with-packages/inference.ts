/**
 * Batch inference with a broadcast ONNX model, which each slot loads once. It makes its own model and rows.
 *
 *     npm install emberswarm onnxruntime-web
 *     npx emberswarm run inference.ts [ROWS]
 */
import { createContext, perSlot } from 'emberswarm'
import * as ort from 'onnxruntime-web'
import { CLASSES, FEATURES, sampleModel, sampleNumbers } from './sample-model.js'

const BATCH_ROWS = 100
const rows = Number(process.argv[2] ?? 2000)

// Each slot is one thread already. Set-up such as this holds in tasks too.
ort.env.wasm.numThreads = 1

/** The most likely class of each row of a batch. */
async function classify(session: ort.InferenceSession, firstRow: number): Promise<number[]> {
  const count = Math.min(BATCH_ROWS, rows - firstRow)
  const { y } = await session.run({ x: new ort.Tensor(sampleNumbers(count * FEATURES, firstRow), [count, FEATURES]) })
  return Array.from({ length: count }, (_, row) => {
    const scores = (y.data as Float32Array).subarray(row * CLASSES, (row + 1) * CLASSES)
    return scores.indexOf(Math.max(...scores))
  })
}

const sc = await createContext()
// For a model of your own: sc.broadcast(readFileSync('model.onnx'))
const model = sc.broadcast(sampleModel(8))
const session = perSlot(() => ort.InferenceSession.create(model.value), { dispose: (made) => made.release() })

const classes = await sc
  .range(0, rows, BATCH_ROWS)
  .flatMap((firstRow) => classify(session.value, firstRow))
  .collect()
await sc.stop()

const counts = Array.from({ length: CLASSES }, (_, label) => classes.filter((each) => each === label).length)
console.log(`Classified ${classes.length} rows. Rows in each class: ${counts.join(' ')}`)

const expected = await classify(await ort.InferenceSession.create(model.value), 0)
const isSame = expected.every((label, row) => label === classes[row])
console.log(`The first batch ${isSame ? 'agrees with' : 'differs from'} the driver's own run.`)
