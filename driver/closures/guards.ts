/** What must not travel, wherever in a value it turns up. */
import { inspect, types } from 'node:util'
import { ENVIRONMENT_GLOBALS, PORTABLE_NODE_MODULES } from '../../task/environment.js'
import { TASK_GLOBALS } from '../../task/globals.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { refuseAddedProperties } from '../../task/values/object-rows.js'
import { Refusal, refuseClass, refusePrivateState, withArticle } from '../../task/values/refusal.js'
import { packageExportOf } from '../packages/exports.js'
import { partExportOf } from '../packages/part-exports.js'
import type { Use } from './analysis.js'
import { codeFor, locationOf, nodeModuleOf, refuseNodeApi, textOf } from './code.js'
import { isMockFunction } from './mocks.js'

/** Objects of this package that belong to the driver, each with what a message calls it. */
export const driverOnly = new WeakMap<object, 'the context' | 'a dataset'>()

const ENVIRONMENT_WAY_OUT = 'Read it into a variable outside the task, and use that.'
/** What a task's `process` does as the driver's would. */
const PORTABLE_PROCESS_MEMBERS = new Set(['nextTick', 'hrtime'])

/** A name that the driver lacks too is left to fail in the task, as it would on the driver. */
export function checkGlobal(name: string, { members, onlyProbed }: Use): void {
  if (TASK_GLOBALS.has(name) || onlyProbed || !(name in globalThis)) return
  if (name === 'process') {
    const member = [...(members ?? [])].find((each) => !PORTABLE_PROCESS_MEMBERS.has(each))
    if (members && !member) return
    throw new Refusal(`uses process${member ? `.${member}` : ''}, which stays on the driver`, ENVIRONMENT_WAY_OUT)
  }
  if (ENVIRONMENT_GLOBALS.has(name)) return
  throw new Refusal(
    `uses the global ${name}, which tasks do not have`,
    'Use it on the driver, and pass the task plain data.',
  )
}

export function checkObject(value: object): void {
  if (types.isProxy(value) && !packageExportOf(value))
    throw new Refusal('is a Proxy', 'Send the plain data behind it.', true)
  if (isMockFunction(value))
    throw new Refusal(
      'is a mock function, whose record of calls stays on the driver',
      'Give the task a plain function instead, and count calls with an accumulator.',
    )
  if (value === process.env || value === process) {
    throw new Refusal(
      `is ${value === process ? 'process' : 'process.env'}, which stays on the driver`,
      ENVIRONMENT_WAY_OUT,
    )
  }
  const kind = driverOnly.get(value)
  if (kind) {
    const wayOut = 'A task cannot start jobs. Collect or broadcast what it needs first, and use that.'
    throw new Refusal(`is ${kind}, which stays on the driver`, wayOut)
  }
  if (types.isTypedArray(value) && hasAddedProperties(value)) throw refuseAddedProperties(value.constructor.name)
}

/** Only `inspect` can list a long array's properties without listing its elements. */
function hasAddedProperties(array: NodeJS.TypedArray): boolean {
  if (array.length < 512) return false
  return inspect(array, { maxArrayLength: 0, depth: 0, customInspect: false }).includes(':')
}

const admitted = new WeakSet<object>()

export function hasTravellingInstances(owner: object): boolean {
  return admitted.has(owner)
}

/** Refuses a class whose instances cannot travel. Called for each class that has instances in a value. */
export function admitClass(owner: AnyFunction): void {
  if (TASK_GLOBALS.has(owner.name) && Reflect.get(globalThis, owner.name) === owner) throw refuseClass(owner.name)
  const nodeModule = nodeModuleOf(owner)
  if (partExportOf(owner) || PORTABLE_NODE_MODULES.has(nodeModule?.replace('node:', '') ?? ''))
    throw refuseClass(owner.name)
  if (nodeModule) throw refuseNodeApi(`is ${withArticle(owner.name)} from ${nodeModule}`)
  const text = textOf(owner)
  if (text.includes('#') && codeFor(text, locationOf(owner)).hasPrivateMembers) throw refusePrivateState(owner.name)
  admitted.add(owner)
}
