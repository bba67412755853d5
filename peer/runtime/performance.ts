interface Entry {
  name: string
  entryType: 'mark' | 'measure'
  startTime: number
  duration: number
  detail: unknown
}
/** A time, or the name of a mark. */
type Moment = number | string
interface Span {
  start?: Moment
  end?: Moment
  duration?: number
  detail?: unknown
}

/** A realm outlives many tasks, so it forgets the older half of its entries at this count. */
const MAX_ENTRIES = 10_000

/** A task's `performance`: the platform's clock, with marks and measures of its own. */
export function createPerformance(now: () => number): object {
  let entries: Entry[] = []
  const find = (name?: string, type?: string): Entry[] =>
    entries.filter((entry) => entry.name === (name ?? entry.name) && entry.entryType === (type ?? entry.entryType))
  const sorted = (name?: string, type?: string): Entry[] =>
    find(name, type).sort((left, right) => left.startTime - right.startTime)
  const clearer =
    (type: string) =>
    (name?: string): void => {
      const gone = new Set(find(name, type))
      entries = entries.filter((entry) => !gone.has(entry))
    }

  function add(entry: Entry): Entry {
    if (entries.push(entry) > MAX_ENTRIES) entries = entries.slice(MAX_ENTRIES / 2)
    return entry
  }

  function timeOf(moment: Moment): number {
    const timeMs = typeof moment === 'number' ? moment : find(moment, 'mark').at(-1)?.startTime
    if (timeMs === undefined) throw new SyntaxError(`The "${moment}" performance mark has not been set`)
    return timeMs
  }

  return {
    now,
    timeOrigin: Date.now() - now(),
    mark: (name: string, { startTime = now(), detail = null } = {}): Entry =>
      add({ name, entryType: 'mark', startTime, duration: 0, detail }),
    measure(name: string, from?: string | Span, to?: string): Entry {
      const { start, end = to, duration, detail = null }: Span = typeof from === 'object' ? from : { start: from }
      const endMs = timeOf(end ?? (start === undefined || duration === undefined ? now() : timeOf(start) + duration))
      const startTime = timeOf(start ?? endMs - (duration ?? endMs))
      return add({ name, entryType: 'measure', startTime, duration: endMs - startTime, detail })
    },
    getEntries: (): Entry[] => sorted(),
    getEntriesByName: sorted,
    getEntriesByType: (type: string): Entry[] => sorted(undefined, type),
    clearMarks: clearer('mark'),
    clearMeasures: clearer('measure'),
  }
}
