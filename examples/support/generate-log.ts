import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { seededRandom } from './random.js'

const LINES = 100_000
// Earlier entries are drawn more often.
const PATHS = [
  '/',
  '/app.js',
  '/style.css',
  '/api/items',
  '/logo.svg',
  '/search?q=ember',
  '/about',
  '/login',
  '/api/cart',
  '/feed.xml',
  '/admin',
]
const STATUSES = [200, 200, 200, 200, 200, 200, 304, 304, 301, 404, 206, 403, 500, 101, 503]

/** Writes a made-up log in the combined format, the same each time. It is deleted when the program ends. */
export function generateLog(): string {
  const random = seededRandom(1)
  const pick = <T>(choices: T[]): T => choices[Math.floor(random() ** 2 * choices.length)] as T
  const lines = Array.from({ length: LINES }, (_, index) => {
    const time = new Date(index * 800).toISOString().slice(11, 19)
    const request = `"GET ${pick(PATHS)} HTTP/1.1" ${pick(STATUSES)} ${Math.floor(random() * 50_000)}`
    const line = `203.0.113.${Math.floor(random() * 255)} - - [01/Mar/2025:${time} +0000] ${request} "-" "Mozilla/5.0"`
    return random() < 0.002 ? line.slice(0, 50) : line
  })
  const folder = mkdtempSync(join(tmpdir(), 'emberswarm-log-'))
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }))
  writeFileSync(join(folder, 'access.log'), `${lines.join('\n')}\n`)
  return join(folder, 'access.log')
}
