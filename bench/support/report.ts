/** One line of a benchmark's table. `goal` is the most that `ratio` may be. */
export function report(what: string, ratio: number, unit: string, detail: string, goal?: number): void {
  const verdict = goal === undefined ? '' : `${goal}: ${ratio <= goal ? 'met' : 'MISSED'}`
  console.log(`| ${what} | ${ratio.toFixed(2)} ${unit} | ${verdict} | ${detail} |`)
}

export const HEADER = '| case | measured | goal | detail |\n| --- | --- | --- | --- |'

export const seconds = (ms: number): string => `${(ms / 1000).toFixed(2)} s`

export async function timed(action: () => Promise<unknown>): Promise<number> {
  const startMs = performance.now()
  await action()
  return performance.now() - startMs
}
