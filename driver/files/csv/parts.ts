/** Checks that the files of one source have the same columns. */
import { literal } from '../../../task/csv/flaws.js'
import type { CsvFileOptions } from '../options.js'
import type { CsvLayout } from './layout.js'

const IF_HEADERLESS = 'If the files have no header, as Spark saves them, set { header: false }'

/** Gives `layout` with its columns named as those of the source's first file are. */
export function alignedWith(
  first: CsvLayout,
  firstName: string,
  layout: CsvLayout,
  options: CsvFileOptions,
): CsvLayout {
  const sorted = (names: string[]): string => JSON.stringify([...names].sort())
  const { header, columns } = layout
  const mayBeData = options.header === undefined && (first.headerLooksLikeData || layout.headerLooksLikeData)
  if (sorted(columns) !== sorted(first.columns)) {
    const remedy = `${remedyFor(first, layout, options, mayBeData)}. Otherwise read such files apart`
    throw new Error(
      `its columns (${columns.join(', ')}) are not those of ${firstName} (${first.columns.join(', ')}). ${remedy}`,
    )
  }
  if (!options.columns || JSON.stringify(header) === JSON.stringify(first.header)) return layout
  const differs = `first row (${header.join(', ')}) is not that of ${firstName} (${first.header.join(', ')})`
  if (mayBeData) throw new Error(`its ${differs}. ${IF_HEADERLESS}, and otherwise { header: true }`)
  const places = header.map((name) => first.header.indexOf(name))
  if (!places.includes(-1) && new Set(places).size === places.length)
    return { ...layout, columns: places.map((place) => first.columns[place] as string) }
  if (header.some((name, index) => name !== first.header[index] && name !== '' && first.header.includes(name)))
    throw new Error(
      `its ${differs}, and has a name in another order. ${IF_HEADERLESS}. Otherwise read such files apart`,
    )
  if (options.header !== undefined) return layout
  const text = `has its first row taken for the header, though that ${differs}. ${IF_HEADERLESS}, and otherwise { header: true }`
  return { ...layout, doubts: [...layout.doubts, { kind: 'header', text }] }
}

function remedyFor(first: CsvLayout, layout: CsvLayout, options: CsvFileOptions, mayBeData: boolean): string {
  const [narrower, wider] = first.columns.length < layout.columns.length ? [first, layout] : [layout, first]
  const delimiter = narrower.dialect.delimiter[0] as string
  if (narrower.columns.length === 1 && delimiter !== wider.dialect.delimiter[0])
    return `If they all have one column, set { delimiter: ${literal(delimiter)} }`
  if (options.header === false)
    return 'If rows leave off their last fields, name all columns with the columns option, and set { padShortRows: true }'
  if (mayBeData) return IF_HEADERLESS
  return `${IF_HEADERLESS}. If their headers only spell the same columns differently, name them with the columns option`
}
