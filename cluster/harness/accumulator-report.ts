/** How a job under the churn harness reports the final values of its accumulators to the harness. */
import { createHash } from 'node:crypto'
import { subscribe } from 'node:diagnostics_channel'
import { writeFileSync } from 'node:fs'
import { inspect } from 'node:util'
import { clip } from '../../base/text.js'
import { REGISTRATION_CHANNEL, type RegistrationEvent } from '../../driver/diagnostics.js'

export const REPORT_FILE_VARIABLE = 'EMBERSWARM_ACCUMULATOR_REPORT'

export interface AccumulatorReading {
  name: string
  /** Short enough for a table. */
  shown: string
  /** A hash of the accumulator's whole value, and of its count if it keeps a count. */
  digest: string
}

const SHOWN_LENGTH = 40
const IN_FULL = {
  depth: null,
  maxArrayLength: null,
  maxStringLength: null,
  breakLength: Infinity,
  compact: true,
  customInspect: false,
}

export function reportAccumulatorsIfAsked(): void {
  const file = process.env[REPORT_FILE_VARIABLE]
  if (!file) return
  delete process.env[REPORT_FILE_VARIABLE]
  const registered: RegistrationEvent[] = []
  subscribe(REGISTRATION_CHANNEL, (event) => registered.push(event as RegistrationEvent))
  process.on('exit', () => writeFileSync(file, JSON.stringify(registered.map(read))))
}

function read({ accumulator, name }: RegistrationEvent, index: number): AccumulatorReading {
  const { bigint, count } = accumulator as { bigint?: unknown; count?: unknown }
  const text = typeof bigint === 'bigint' ? String(bigint) : inspect(accumulator.value, IN_FULL)
  const digest = createHash('sha256')
    .update(`${text} ${typeof count === 'number' ? count : ''}`)
    .digest('hex')
  return { name: name ?? `${accumulator.constructor.name} #${index}`, shown: clip(text, SHOWN_LENGTH), digest }
}
