/** What a plan may travel with, though its tasks may then not do what the user expects. */
import type { AnyFunction } from '../../task/values/known-classes.js'
import type { DriverCore } from '../core.js'
import { packageAt, packageExportOf } from '../packages/exports.js'
import { packageNameAt } from '../packages/folders.js'
import type { Imports } from '../packages/imports.js'
import { ownPatchesUsedBy } from '../set-up/patches.js'
import { perSlotLine } from './advice.js'
import { isObject } from './built-ins.js'
import { allCodes, type Code, locationOf, textOf } from './code.js'
import type { VariableUse } from './definition.js'
import { hasTravellingInstances } from './guards.js'
import { scriptOf } from './inspector.js'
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

/**
 * A class that its package does not export travels as a copy. If the package is loaded too, its own class is another,
 * which matters where the package tells its objects by their class.
 */
export function warnOfCopiedClasses(core: DriverCore, references: object[], { packages }: Imports): void {
  for (const owner of packages.size > 0
    ? (references.filter((each) => hasTravellingInstances(each) && !packageExportOf(each)) as AnyFunction[])
    : []) {
    const location = locationOf(owner)
    const name = packageAt(location)
    if (!location || !name || ![...packages].some((folder) => packageNameAt(folder) === name)) continue
    const tests = scriptOf(location.scriptId).source.matchAll(/(?<!this)\sinstanceof\s+([\w$]+)/g)
    if (![...tests].some(([, tested]) => tested === owner.name)) continue
    core.terminal.warnOnce(
      `copied ${name}`,
      () =>
        `A task is given something that ${name} has made, with a copy of that package's inner class ${owner.name}. ${name} may not know it for its own there. Make it once in each slot: ${perSlotLine('made')}`,
    )
  }
}

export function warnOfInheritor(core: DriverCore, code: Code): void {
  core.terminal.warnOnce(
    `inheritor ${code.id}`,
    () =>
      `The function at ${positionIn(code)} has a prototype of its own, and arrives in tasks without what it inherits from that. Make it once in each slot: ${perSlotLine('made')}`,
  )
}
