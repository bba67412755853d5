import { readFileSync } from 'node:fs'
import { createContext, perSlot } from 'emberswarm'
import { BATCH_ROWS, classify, load } from './batches.js'

const sc = await createContext()
const model = sc.broadcast(readFileSync('model.onnx'))
const session = perSlot(() => load(model.value))
const classes = sc
  .range(0, Number(process.argv[2]), BATCH_ROWS)
  .flatMap((firstRow) => classify(session.value, firstRow))
for (const round of ['first', 'warm']) console.log(round, (await classes.collect()).join(''))
await sc.stop()
