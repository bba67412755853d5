/**
 * Keeps two drivers out of one folder. Each makes a lock file of its own and then looks for others, so no two can both
 * find themselves alone. A lock whose driver has died holds nobody up.
 */
import { randomBytes } from 'node:crypto'
import { readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs'
import { hostname, uptime } from 'node:os'
import { join } from 'node:path'
import * as v from 'valibot'
import { EmberswarmError, tryTo } from '../../base/errors.js'
import { printableLine } from '../../base/text.js'
import { remove } from './checked-files.js'

const LOCK_NAME = /^driver-[\da-f]{16}\.lock$/
const TOUCH_MS = 5000
/** For a driver whose process cannot be looked at. It may compute for long without touching its lock. */
const SILENCE_LIMIT_MS = 60_000

const HolderSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({ host: v.string(), pid: v.pipe(v.number(), v.integer(), v.minValue(1)), birth: v.optional(v.string()) }),
)
type Holder = v.InferOutput<typeof HolderSchema>

/** Returns a function that gives the folder up. */
export function lockFolder(folder: string): () => void {
  const own = join(folder, `driver-${randomBytes(8).toString('hex')}.lock`)
  const unlock = (): void => {
    clearInterval(timer)
    remove(own)
  }
  const timer = setInterval(() => tryTo(() => utimesSync(own, new Date(), new Date())), TOUCH_MS).unref()
  try {
    writeFileSync(own, JSON.stringify({ host: hostname(), pid: process.pid, birth: birthOf(process.pid) }))
    for (const name of readdirSync(folder)) {
      if (LOCK_NAME.test(name) && join(folder, name) !== own) clearAway(folder, join(folder, name))
    }
  } catch (error) {
    unlock()
    throw error
  }
  return unlock
}

function clearAway(folder: string, lock: string): void {
  // The driver of a lock that is still being written has yet to look for others, and will find this one.
  const holder = tryTo(() => v.parse(HolderSchema, readFileSync(lock, 'utf8')))
  if (holder && isAlive(holder, lock)) {
    const message = `Cannot resume in ${folder}: another driver uses that folder (process ${holder.pid} on ${holder.host}). Wait for it to end, or choose another folder.`
    throw new EmberswarmError('bad-file', printableLine(message))
  }
  remove(lock)
}

function isAlive({ host, pid, birth }: Holder, lock: string): boolean {
  const untouchedMs = (): number => Date.now() - (tryTo(() => statSync(lock).mtimeMs) ?? 0)
  if (host !== hostname()) return untouchedMs() < SILENCE_LIMIT_MS
  if (birth !== undefined) return birthOf(pid) === birth
  try {
    process.kill(pid, 0)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ESRCH') return false
  }
  // After a restart of the machine, another process may have the id.
  return untouchedMs() < 1000 * uptime()
}

/** On Linux, what tells a living process from any other that has had its id. */
function birthOf(pid: number): string | undefined {
  return tryTo(() => {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1')
    const [state, ...fields] = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
    const startTicks = fields[18]
    return state === 'Z'
      ? undefined
      : `${readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').trim()} ${startTicks}`
  })
}
