import type { CancelTimer } from '../../base/clock.js'
import type { DriverCore } from '../core.js'
import type { Stage } from './stage.js'

/** A shorter stage is not worth a change to the program. */
const LONG_STAGE_MS = 2000
const MIN_IDLE_SLOTS = 4
const MIN_IDLE_SHARE = 0.25
/** With several partitions for each slot, slow peers do fewer of them. */
const PARTITIONS_PER_SLOT = 4

/** Tells the user, once, when a stage goes on for long with too few partitions for the cluster's slots. */
export function watchIdleSlots({ name, feed }: Stage, core: DriverCore, isBusy: () => boolean): CancelTimer {
  const { widening, expected } = feed
  if (!widening || widening.most <= expected) return () => {}
  const look = (): void => {
    const { verify } = core.settings
    const slots = Math.floor((core.connection.capacity?.slots ?? 0) / (verify === 'adaptive' ? 1 : verify))
    const idle = Math.min(slots, widening.most) - expected
    if (!isBusy()) return
    if (idle < Math.max(MIN_IDLE_SLOTS, MIN_IDLE_SHARE * slots)) cancel = core.clock.after(LONG_STAGE_MS, look)
    else {
      const call = widening.callFor(Math.min(widening.most, PARTITIONS_PER_SLOT * slots))
      core.terminal.noticeOnce(
        'idle slots',
        () =>
          `${name}() has ${expected} partitions, so ${slots - expected} of the ${slots} slots are idle. To use them all, ask for more: ${call}. A sum of fractions may then differ in its last digits.`,
      )
    }
  }
  let cancel = core.clock.after(LONG_STAGE_MS, look)
  return () => cancel()
}
