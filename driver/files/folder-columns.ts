/** Folders such as `year=2024` hold a column that the files below them lack. */
import { unescape as decodePercents } from 'node:querystring'
import type { FolderValue } from '../../task/formats.js'
import { type FoundFile, unreadable } from './find.js'
import type { CsvFileOptions } from './options.js'

const HIVE_NULL = '__HIVE_DEFAULT_PARTITION__'
/** As in CSV, a leading zero or a 16th digit makes a code. */
const NUMBER = /^-?(?:0|[1-9]\d{0,14})(?:\.\d+(?:E-?\d+)?)?$/

/** Every file gets every column, and a column has one type in all of them. */
export function withFolderValues(files: FoundFile[], options: CsvFileOptions): FoundFile[] {
  const { folderColumns = true, inferTypes = true, types = {} } = options
  const texts = files.map(({ folders }) => new Map(folderColumns ? folders.flatMap(pairIn) : []))
  const names = [...new Set(texts.flatMap((each) => [...each.keys()]))]
  if (names.length === 0) return files
  const isNumeric = names.map((name) =>
    Object.hasOwn(types, name)
      ? types[name] === 'number'
      : inferTypes && texts.every((each) => NUMBER.test(each.get(name) ?? '0')),
  )
  return files.map((file, at) => ({
    ...file,
    folderValues: names.map((name, column): FolderValue => {
      const text = texts[at]?.get(name) ?? null
      if (text === null || !isNumeric[column]) return [name, text]
      if (text.trim() !== '' && !Number.isNaN(Number(text))) return [name, Number(text)]
      throw unreadable(
        file.path,
        `its folder has ${JSON.stringify(text)} for the number column ${JSON.stringify(name)}`,
      )
    }),
  }))
}

function pairIn(folder: string): [name: string, text: string | null][] {
  const [, name, text = ''] = /^([^=]+)=(.*)$/s.exec(folder) ?? []
  return name ? [[decodePercents(name), text === HIVE_NULL ? null : decodePercents(text)]] : []
}
