import { getOrCreate, trimOldest } from '../../base/collections.js'
import { printableLine } from '../../base/text.js'
import { MAX_SHOWN_CONTRIBUTIONS } from '../../protocol/limits.js'
import type { AccumulatorReport } from '../../protocol/messages/driver.js'
import type { AccumulatorStatus, ShownContributions } from '../../protocol/status.js'
import type { Driver } from '../members.js'
import type { JobHistory } from './jobs.js'

interface Entry {
  id: number
  driverId: string
  status?: AccumulatorStatus
  contributions: ShownContributions
}

const MAX_ACCUMULATORS = 200

/** Drivers' reports of their named accumulators. A report outlives its driver, so the last value can be read. */
export class AccumulatorHistory {
  private readonly entries = new Map<string, Entry>()
  private lastId = 0

  constructor(private readonly jobs: JobHistory) {}

  record(driver: Driver, { id, name, shown, number, isRunning, contributions }: AccumulatorReport): void {
    const create = (): Entry => ({ id: ++this.lastId, driverId: driver.id, contributions: [] })
    const entry = getOrCreate(this.entries, `${driver.id} ${id}`, create)
    entry.status = {
      id: entry.id,
      driver: driver.name,
      name: printableLine(name),
      shown: printableLine(shown),
      number: Number.isFinite(number) ? number : undefined,
      isRunning,
    }
    const added = contributions.map(({ job, stage, partition, shown }) => ({
      job: this.jobs.find(driver, job)?.id,
      stage: printableLine(stage),
      partition,
      shown: printableLine(shown),
    }))
    entry.contributions = [...entry.contributions, ...added].slice(-MAX_SHOWN_CONTRIBUTIONS)
    trimOldest(this.entries, MAX_ACCUMULATORS)
  }

  removeDriver(driver: Driver): void {
    for (const { driverId, status } of this.entries.values()) {
      if (status && driverId === driver.id) status.isRunning = false
    }
  }

  list(): AccumulatorStatus[] {
    return [...this.entries.values()].flatMap(({ status }) => status ?? [])
  }

  contributionsTo(id: number): ShownContributions | undefined {
    return [...this.entries.values()].find((entry) => entry.id === id)?.contributions
  }
}
