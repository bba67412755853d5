/**
 * Counts the words of a text, labels them from a small table with a broadcast join, and sorts them.
 *
 *     emberswarm run examples/word-count.ts [FILE]
 *
 * FILE may be gzipped, a folder or a glob. Without it, a sample is used.
 */
import { createContext } from 'emberswarm'
import { sampleFile } from './support/sample-file.js'

const SAMPLE = 'An ember lights an ember,\nand the embers light the swarm.\nThe swarm shares the work.\n'
const WORD_CLASSES = { article: 'a an the', conjunction: 'and but or', preposition: 'at by for in of on to with' }
const input = process.argv[2] ?? sampleFile('text.txt', SAMPLE)

const sc = await createContext({ appName: 'word-count' })
const classes = sc
  .parallelize(Object.entries(WORD_CLASSES), 1)
  .flatMap(([name, words]) => words.split(' ').map((word) => [word, name]))

const commonest = await sc
  .textFile(input)
  .flatMap((line) => line.toLowerCase().match(/\p{L}+/gu) ?? [])
  .map((word) => [word, 1])
  .reduceByKey((left, right) => left + right)
  .broadcastJoin(classes, { how: 'left' })
  .sortBy(([word, [count]]) => [-count, word])
  .take(10)
await sc.stop()

for (const [word, [count, wordClass]] of commonest) {
  console.log(`${String(count).padStart(10)}  ${word}${wordClass ? ` (${wordClass})` : ''}`)
}
