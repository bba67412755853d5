/**
 * Thumbnails for a folder of images. With no folder, it draws a sample one first.
 *
 *     npm install emberswarm jimp
 *     npx emberswarm run thumbnails.ts [FOLDER_OR_GLOB] [OUTPUT_FOLDER]
 */
import { mkdirSync, writeFileSync } from 'node:fs'
import { createContext } from 'emberswarm'
import { Jimp } from 'jimp'

const SIDE_PIXELS = 128
const SAMPLE_FOLDER = 'sample-images'
const SAMPLE_OUTPUT = 'sample-thumbnails'
const SAMPLE_IMAGES = 24

async function drawSamples(): Promise<string> {
  mkdirSync(SAMPLE_FOLDER, { recursive: true })
  for (let index = 0; index < SAMPLE_IMAGES; index++) {
    const image = new Jimp({ width: 400, height: 300 })
    image.scan((x, y, at) => image.bitmap.data.set([x + 10 * index, y, (x * y) >> 6, 255], at))
    const [extension, type] = index % 2 === 0 ? (['jpg', 'image/jpeg'] as const) : (['png', 'image/png'] as const)
    writeFileSync(`${SAMPLE_FOLDER}/${index}.${extension}`, await image.getBuffer(type))
  }
  return SAMPLE_FOLDER
}

const [given, output = given ? 'thumbnails' : SAMPLE_OUTPUT] = process.argv.slice(2)
const input = given ?? (await drawSamples())
const sc = await createContext()
const written = sc.longAccumulator('thumbnails')
const unreadable = sc.collectionAccumulator<string>('unreadable')

await sc
  .binaryFiles(input)
  .flatMap(async ({ path, bytes }) => {
    const image = await Jimp.read(bytes).catch((error: Error) => void unreadable.add(`${path}: ${error.message}`))
    if (!image) return []
    image.scaleToFit({ w: SIDE_PIXELS, h: SIDE_PIXELS })
    written.add(1)
    return [{ path: `${path}.jpg`, bytes: await image.getBuffer('image/jpeg', { quality: 80 }) }]
  })
  .saveAsFiles(output, { overwrite: output === SAMPLE_OUTPUT })

console.log(`Wrote ${written.value} thumbnails to ${output}`)
for (const problem of unreadable.value) console.error(`Left out ${JSON.stringify(problem)}`)
await sc.stop()
