function printRow(what: string, ratio: number, unit: string, detail: string, goal: string, isMet: boolean): void {
  console.log(
    `| ${what} | ${ratio.toFixed(2)} ${unit} | ${goal && `${goal}: ${isMet ? 'met' : 'MISSED'}`} | ${detail} |`,
  )
}

/** One line of a benchmark's table. */
export function report(what: string, ratio: number, unit: string, detail: string, atMost?: number): void {
  printRow(what, ratio, unit, detail, atMost ? `≤ ${atMost}` : '', ratio <= (atMost ?? 0))
}

export function reportAtLeast(what: string, ratio: number, unit: string, detail: string, atLeast?: number): void {
  printRow(what, ratio, unit, detail, atLeast ? `≥ ${atLeast}` : '', ratio >= (atLeast ?? 0))
}

export const HEADER = '| case | measured | goal | detail |\n| --- | --- | --- | --- |'

export const seconds = (ms: number): string => `${(ms / 1000).toFixed(2)} s`

export async function timed(action: () => Promise<unknown>): Promise<number> {
  const startMs = performance.now()
  await action()
  return performance.now() - startMs
}

export const milliseconds = (ms: number): string => `${ms.toFixed(ms < 10 ? 2 : 0)} ms`

export function median(values: number[]): number {
  return values.toSorted((left, right) => left - right)[values.length >> 1] as number
}

export async function medianTime(runs: number, action: () => Promise<unknown>): Promise<number> {
  const times: number[] = []
  while (times.length < runs) times.push(await timed(action))
  return median(times)
}

/** What one side's job gave, and the milliseconds of each of its runs. */
export interface Measured {
  result: number
  times: number[]
}

export function firstAndWarm([firstMs, ...later]: number[]): { firstMs: number; warmMs: number } {
  return { firstMs: firstMs as number, warmMs: median(later) }
}
