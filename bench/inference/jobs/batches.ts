/** The work of examples/with-packages/inference.ts, for both contenders. */
import * as ort from 'onnxruntime-web'
import { CLASSES, FEATURES, sampleNumbers } from './sample-model.js'

export const BATCH_ROWS = 100

ort.env.wasm.numThreads = 1

export const load = (model: Uint8Array): Promise<ort.InferenceSession> => ort.InferenceSession.create(model)

export async function classify(session: ort.InferenceSession, firstRow: number): Promise<number[]> {
  const x = new ort.Tensor(sampleNumbers(BATCH_ROWS * FEATURES, firstRow), [BATCH_ROWS, FEATURES])
  const { y } = await session.run({ x })
  return Array.from({ length: BATCH_ROWS }, (_, row) => {
    const scores = (y.data as Float32Array).subarray(row * CLASSES, (row + 1) * CLASSES)
    return scores.indexOf(Math.max(...scores))
  })
}
