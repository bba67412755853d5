/**
 * Analyses a web server's access log, in the common or combined format.
 *
 *     emberswarm run examples/access-log.ts [FILE]
 *
 * FILE may be gzipped, a folder or a glob. Without it, a log is generated.
 */
import { STATUS_CODES } from 'node:http'
import { Accumulator, createContext } from 'emberswarm'
import { generateLog } from './support/generate-log.js'

/** A custom accumulator: how often each key was added. */
class Tally extends Accumulator<string, [key: string, count: number][]> {
  private counts = new Map<string, number>()

  isZero(): boolean {
    return this.counts.size === 0
  }

  copy(): Tally {
    const copy = new Tally()
    copy.merge(this)
    return copy
  }

  reset(): void {
    this.counts = new Map()
  }

  add(key: string, times = 1): void {
    this.counts.set(key, (this.counts.get(key) ?? 0) + times)
  }

  merge(other: Tally): void {
    for (const [key, times] of other.counts) this.add(key, times)
  }

  /** The most frequent first. */
  get value(): [key: string, count: number][] {
    return [...this.counts].sort(([, left], [, right]) => right - left)
  }
}

// host ident user [time] "request" status bytes, and in the combined format more after that
const LOG_LINE = /^\S+ .*?\[[^\]]+\] "((?:[^"\\]|\\.)*)" (\d{3}) (?:\d+|-)(?: |$)/

function parseLine(line: string): { status: number; path: string | undefined } | undefined {
  const [, request, status] = LOG_LINE.exec(line) ?? []
  if (request === undefined) return undefined
  // A client that sent no proper request still got a status.
  return { status: Number(status), path: /^[A-Z-]+ ([^ ?]+)/.exec(request)?.[1] }
}

const files = process.argv.slice(2)
if (files.length === 0) {
  files.push(generateLog())
  console.error('No log was given, so this runs on a generated one. To use your own: npm start -- FILE')
}

const sc = await createContext({ appName: 'access-log' })

// Every peer downloads this table once, however many tasks read it.
const statusTexts = sc.broadcast(new Map(Object.entries(STATUS_CODES).map(([code, text]) => [Number(code), text])))
const classes = [1, 2, 3, 4, 5].map((digit) => sc.longAccumulator(`${digit}xx`))
const malformed = sc.longAccumulator('malformed lines')
const statuses = sc.register(new Tally(), 'statuses')
const paths = sc.register(new Tally(), 'paths')

for (const file of files) {
  // Logs hold whatever clients sent, which need not be UTF-8.
  await sc
    .textFile(file, { invalidBytes: 'replace' })
    .filter((line) => line.trim() !== '')
    .map(parseLine)
    .foreach((hit) => {
      const statusClass = hit && classes[Math.floor(hit.status / 100) - 1]
      if (!hit || !statusClass) return malformed.add(1)
      statusClass.add(1)
      statuses.add(`${hit.status} ${statusTexts.value.get(hit.status) ?? '(not a standard code)'}`)
      if (hit.path) paths.add(hit.path)
    })
}
await sc.stop()

function print(title: string, rows: [label: string, count: number][]): void {
  // A path is a stranger's text, and must not steer the terminal.
  const lines = rows.map(([label, count]) => `${String(count).padStart(10)}  ${label.replace(/\p{C}/gu, '\ufffd')}`)
  console.log([title, ...lines, ''].join('\n'))
}

print(
  'Responses',
  [...classes, malformed].map((counter) => [counter.name ?? '', counter.value]),
)
print('Status codes', statuses.value)
print('Most requested paths', paths.value.slice(0, 10))
if (malformed.value > 0 && statuses.isZero()) {
  console.error('No line is in the common or combined log format. Is this an access log?')
  process.exitCode = 1
}
