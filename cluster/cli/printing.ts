import { interruptSignals } from '../../base/node/system.js'
import { printable } from '../../base/text.js'

export function log(line: string): void {
  process.stderr.write(`${new Date().toTimeString().slice(0, 8)} ${printable(line)}\n`)
}

/** Goes by the error's name, since a job loads its own copy of `EmberswarmError`. */
function isExplained(error: unknown): error is Error {
  return error instanceof Error && error.name === 'EmberswarmError'
}

/** A failure that explains itself gets its message alone. Anything else is a bug, and gets its stack. */
export function exitWith(error: unknown): never {
  if (isExplained(error)) process.stderr.write(`emberswarm: ${printable(error.message)}\n`)
  else console.error(error)
  process.exit(1)
}

export function onInterrupt(stop: () => unknown): void {
  for (const signal of interruptSignals()) process.once(signal, stop)
}

/** Lines of cells, in columns. */
export function table(rows: string[][]): string {
  const widths = rows[0]?.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0))) ?? []
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n')
}
