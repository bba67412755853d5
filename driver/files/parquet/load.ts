import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { addPrebuilt } from '../../packages/imports.js'
import type * as Library from './library.js'

let library: typeof Library | undefined

/** This code runs only as part of a bundle, and the library's lies beside that. */
export function parquetLibrary(): typeof Library {
  if (!library) {
    const path = join(__dirname, 'parquet.cjs')
    library = require(path) as typeof Library
    addPrebuilt(library, readFileSync(path, 'utf8'))
  }
  return library
}
