/** What one would write by hand: a pool whose threads each load the model once, and take batches as they get free. */
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { parentPort, Worker, workerData } from 'node:worker_threads'

if (parentPort) {
  const port = parentPort
  const { classify, load } = await import('./batches.js')
  const session = await load(workerData)
  port.on('message', async (firstRow: number) => port.postMessage(await classify(session, firstRow)))
} else {
  const [rows, batchRows, slots] = process.argv.slice(2).map(Number) as [number, number, number]
  const model = readFileSync('model.onnx')
  const threads = Array.from({ length: slots }, () => new Worker(new URL(import.meta.url), { workerData: model }))
  for (const round of ['first', 'warm']) {
    const batches: number[][] = []
    let next = 0
    const serve = async (thread: Worker): Promise<void> => {
      for (let batch = next++; batch * batchRows < rows; batch = next++) {
        thread.postMessage(batch * batchRows)
        ;[batches[batch]] = await once(thread, 'message')
      }
    }
    await Promise.all(threads.map(serve))
    console.log(round, batches.flat().join(''))
  }
  await Promise.all(threads.map((thread) => thread.terminate()))
}
