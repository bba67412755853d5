/** What a plan may travel with, though its tasks may then not do what the user expects. */
import type { DriverCore } from '../core.js'
import { packageAt } from '../packages/exports.js'
import { ownPatchesUsedBy } from '../set-up/patches.js'
import { perSlotLine } from './advice.js'
import { isObject } from './built-ins.js'
import { allCodes, type Code, locationOf, textOf } from './code.js'
import type { VariableUse } from './definition.js'
import { positionIn } from './source-positions.js'

export function warnOfMock(core: DriverCore, mock: string): void {
  core.terminal.warnOnce(
    `mock ${mock}`,
    () =>
      `The test has replaced ${mock} on the driver, but tasks use the real one. To replace it there too, pass the task a plain function or value.`,
  )
}

export function warnOfAssignment(core: DriverCore, name: string, code: Code): void {
  if (packageAt(code.location)) return
  const { isFilled, isTested } = code.freeNames.get(name) ?? {}
  const advice =
    isFilled && isTested
      ? `Each task has only its own copy, so every task makes the value again. Make it once in each slot: ${perSlotLine(name)}`
      : 'Each task changes only its own copy, and the driver sees none of it. To count or collect across tasks, use an accumulator.'
  core.terminal.warnOnce(
    `${code.location?.scriptId} ${name}`,
    () => `The function at ${positionIn(code)} assigns to the captured variable \`${name}\`. ${advice}`,
  )
}

/** A function given to `perSlot` changes only its own copies. `uses` are those of a plan that names its handle. */
export function warnOfLostChanges(core: DriverCore, changes: VariableUse[], uses: VariableUse[]): void {
  for (const { name, value, code } of changes) {
    if (packageAt(code.location)) continue
    const same = uses.filter((use) => Object.is(use.value, value) && (use.name === name || isObject(value)))
    if (same.length === 0 || same.some((use) => use.isChanged)) continue
    core.terminal.warnOnce(
      `recipe ${code.location?.scriptId} ${name}`,
      () =>
        `The function at ${positionIn(code)} changes \`${name}\` for perSlot(), but only in a copy of its own, so the task reads the driver's \`${name}\`. Return what the function makes: ${perSlotLine(name)}`,
    )
  }
}

export function warnOfPatches(core: DriverCore, codes: Code[]): void {
  for (const { name, fn } of ownPatchesUsedBy(codes, allCodes())) {
    core.terminal.warnOnce(
      `patch ${name}`,
      () =>
        `The program sets ${name} at ${positionIn({ original: textOf(fn), location: locationOf(fn) })}, but tasks have the built-ins unchanged. Use a plain function instead, or make the assignment in the task too.`,
    )
  }
}
