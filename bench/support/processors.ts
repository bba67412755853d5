import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'

interface Ticks {
  idle: number
  all: number
}

const QUIET_SHARE = 0.3
const LOOK_MS = 300
const MAX_LOOKS = 100

export function processorTicks(): Ticks {
  const ticks = (readFileSync('/proc/stat', 'utf8').split('\n')[0] as string).split(/ +/).slice(1, 9).map(Number)
  return { idle: ticks[3] as number, all: ticks.reduce((sum, part) => sum + part) }
}

export function busyShareSince(before: Ticks): number {
  const { idle, all } = processorTicks()
  return 1 - (idle - before.idle) / (all - before.all)
}

/** Processes that have all just joined are still starting their slots, on the two processors that they share. */
export async function untilQuiet(): Promise<void> {
  for (let look = 0; look < MAX_LOOKS; look++) {
    const before = processorTicks()
    await sleep(LOOK_MS)
    if (busyShareSince(before) < QUIET_SHARE) return
  }
}
