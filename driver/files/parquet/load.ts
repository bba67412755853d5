import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { addPart } from '../../packages/environment.js'
import { notePartExport } from '../../packages/part-exports.js'
import type * as Library from './library.js'

const PART = 'emberswarm:parquet'

let library: typeof Library | undefined

/** The driver runs only as a bundle, and the Parquet library's bundle lies in the same folder. */
export function parquetLibrary(): typeof Library {
  if (!library) {
    const path = join(__dirname, 'parquet.cjs')
    library = require(path) as typeof Library
    addPart(PART, readFileSync(path, 'utf8'))
    for (const [name, value] of Object.entries(library)) notePartExport(value, PART, [name])
  }
  return library
}
