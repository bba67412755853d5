/** Tells the likeliest cause of a record that does not fit, and an option that then reads the file rightly. */
import { plural } from '../../base/text.js'
import type { CsvDialect } from '../formats.js'
import type { Flaw } from '../malformed-rows.js'

/** A character as it is written in a program. */
export function literal(character: string): string {
  return character === "'"
    ? `"'"`
    : `'${JSON.stringify(character).slice(1, -1).replace('\\"', '"').replaceAll("'", "\\'")}'`
}

export function quotingFlaw(problem: string, source: string, dialect: CsvDialect): Flaw {
  const { quote, escape: mark } = dialect
  const remedy =
    escapeRemedy(source, dialect) ??
    commentRemedy(source, dialect) ??
    (mark !== quote && source.includes(quote + quote)
      ? `If quotes are doubled, set { escape: ${literal(quote)} }`
      : undefined)
  if (remedy) return { problem, remedy, hidesGoodRows: true }
  return {
    problem,
    remedy: "If the file quotes no field, as is common with tabs, set { quote: '' }. Otherwise mend the row",
  }
}

export function widthFlaw(fieldCount: number, width: number, source: string, dialect: CsvDialect): Flaw {
  const problem = `has ${plural(fieldCount, 'field')} where the file has ${plural(width, 'column')}`
  const remedy =
    escapeRemedy(source, dialect) ??
    commentRemedy(source, dialect) ??
    surplusRemedy(fieldCount - width, width, source, dialect)
  if (remedy) return { problem, remedy, hidesGoodRows: true }
  const pad = fieldCount < width ? 'If its last fields are left off, { padShortRows: true } makes them null. ' : ''
  return {
    problem,
    remedy: `${pad}If the delimiter is not ${literal(dialect.delimiter[0] as string)} or the header is further down, set delimiter or skipLines. Otherwise mend the row`,
  }
}

function escapeRemedy(source: string, { quote, escape: mark }: CsvDialect): string | undefined {
  if (quote === '' || mark === '\\' || !source.includes(`\\${quote}`)) return undefined
  return "If a backslash escapes quotes, as in Spark's files, set { escape: '\\\\' }"
}

function commentRemedy(source: string, { comment }: CsvDialect): string | undefined {
  return comment === '' && source[0] === '#' ? "If it is a comment, set { comment: '#' }" : undefined
}

function surplusRemedy(surplus: number, width: number, source: string, dialect: CsvDialect): string | undefined {
  if (surplus < 0) return undefined
  if (source.includes('\ufeff'))
    return 'It has a byte-order mark, as where files were joined. Read the folder of those files, or put a line end before the mark'
  if (width === 1 && /^-?[\d.]+,\d+$/.test(source))
    return "If the file is one column with decimal commas, set { delimiter: ';', decimal: ',' }. Otherwise give each column a name"
  const delimiter = dialect.delimiter[0] as string
  const hasApostrophes =
    `${delimiter}${source}`.includes(`${delimiter}'`) && `${source}${delimiter}`.includes(`'${delimiter}`)
  return dialect.quote === '"' && hasApostrophes ? `If apostrophes quote its fields, set { quote: "'" }` : undefined
}
