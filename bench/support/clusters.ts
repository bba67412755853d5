import { randomUUID } from 'node:crypto'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { type Context, type ContextOptions, createContext } from 'emberswarm'
import { KIB } from '../../base/units.js'
import { Child, CLI } from './children.js'

const TICKS_PER_MS = 0.1

export async function withContext<T>(options: ContextOptions, use: (sc: Context) => Promise<T>): Promise<T> {
  const sc = await createContext({ progress: false, ...options })
  try {
    return await use(sc)
  } finally {
    await sc.stop()
  }
}

export function startCli(...args: string[]): Child {
  return new Child([process.execPath, [...CLI.slice(1), ...args]], { EMBERSWARM_HOME: scratchFolder() })
}

export async function startCoordinator(
  ...args: string[]
): Promise<{ coordinator: Child; joinLink: string; url: string }> {
  const coordinator = startCli(
    'coordinator',
    '--port',
    '0',
    '--join-token',
    randomUUID(),
    '--driver-token',
    randomUUID(),
    ...args,
  )
  return { coordinator, joinLink: await coordinator.hear('Join link:'), url: await coordinator.hear('Dashboard:') }
}

let scratch: string | undefined

/** One for the whole run, which goes when that ends. */
export function scratchFolder(): string {
  if (!scratch) {
    const folder = mkdtempSync(join(tmpdir(), 'emberswarm-bench-'))
    process.on('exit', () => rmSync(folder, { recursive: true, force: true }))
    scratch = folder
  }
  return scratch
}

export function memoryBytesOf(pid: number, field: 'VmRSS' | 'VmHWM'): number {
  return KIB * Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1])
}

export function cpuMsOf(pid: number): number {
  const [user, system] = (readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1) ?? '').split(' ').slice(11, 13)
  return (Number(user) + Number(system)) / TICKS_PER_MS
}

export function childrenOf(pid: number): number[] {
  return readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number)
}
