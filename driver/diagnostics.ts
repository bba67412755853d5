import type { AnyAccumulator } from '../task/accumulators/accumulator.js'

/** The diagnostics channel on which the churn harness learns of a program's accumulators. */
export const REGISTRATION_CHANNEL = 'emberswarm:accumulator'

export interface RegistrationEvent {
  accumulator: AnyAccumulator
  name: string | undefined
}
