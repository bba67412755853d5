/** Tells a title from a header, and a header from data, by the rows below. */

const MAX_TITLE_ROWS = 20
const NUMBER = /^[-+−]?[\d.,]*\d(?:e[-+]?\d+)?$/i
const YEAR = /^(?:19|20)\d\d$/

type Cells = string[]

/** Numbers have one shape, and so have dates, times or addresses of one pattern. A word has none. */
function shapeOf(cell: string): string | undefined {
  if (NUMBER.test(cell)) return 'number'
  return /^[$€£]?\d/.test(cell) ? cell.replace(/\d+/g, '9').replace(/\p{L}+/gu, 'a') : undefined
}

/** The first cell of a row that is like a cell below it. Several years above other numbers are names. */
export function dataCellOf(row: Cells, below: Cells[]): string | undefined {
  const others = below.filter((cells) => String(cells) !== String(row))
  const hasYears = row.filter((cell) => YEAR.test(cell)).length > 1
  return row.find((cell, index) => {
    const column = others.map((cells) => cells[index] ?? '')
    if (hasYears && YEAR.test(cell)) return column.length > 0 && column.every((other) => YEAR.test(other))
    const shape = shapeOf(cell)
    if (!shape) return cell !== '' && column.includes(cell)
    return column.every((other) => other === '') || column.some((other) => shapeOf(other) === shape)
  })
}

/** Whether a word of the row stands above a number or a date, as a name does. */
export function namesColumns(row: Cells, below: Cells[]): boolean {
  return row.some((cell, index) => cell !== '' && !shapeOf(cell) && shapeOf(below[0]?.[index] ?? ''))
}

/** A title is rows that are narrower than most, or have only a first cell, above a row that looks like a header. */
export function countTitleRows(rows: Cells[]): number {
  const tally = new Map<number, number>()
  for (const { length } of rows.slice(1)) if (length > 1) tally.set(length, (tally.get(length) ?? 0) + 1)
  const width = [...tally].sort((left, right) => right[1] - left[1] || right[0] - left[0])[0]?.[0] ?? 0
  const isTitle = (cells: Cells): boolean =>
    cells.length < width || (cells.length === width && cells.slice(1).every((cell) => cell === ''))
  const count = rows.findIndex((cells) => !isTitle(cells))
  const [header = [], ...below] = rows.slice(count)
  const isFull = header.length === width && !header.includes('', 1)
  const isTable = below.length > 0 && 2 * below.filter(({ length }) => length === width).length >= below.length
  const isData = header.some((cell) => NUMBER.test(cell)) && dataCellOf(header, below) !== undefined
  return count > 0 && count <= MAX_TITLE_ROWS && isFull && isTable && !isData ? count : 0
}
