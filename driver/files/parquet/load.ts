import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { addPrebuilt } from '../../packages/imports.js'
import type * as Library from './library.js'

let library: typeof Library | undefined

/** The driver runs only as a bundle, and the Parquet library's bundle lies in the same folder. */
export function parquetLibrary(): typeof Library {
  if (!library) {
    const path = join(__dirname, 'parquet.cjs')
    library = require(path) as typeof Library
    addPrebuilt(library, readFileSync(path, 'utf8'))
  }
  return library
}
