import { getOrCreate } from '../../base/collections.js'
import { WeakTable } from '../../base/weak-table.js'
import {
  type CapturedVariable,
  CODE_URL_PREFIX,
  type FunctionDefinition,
  PARENT_CLASS_NAME,
} from '../../task/definitions.js'
import { TASK_GLOBALS } from '../../task/globals.js'
import type { RowReader } from '../../task/values/codec.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { namedCode } from './evaluate.js'
import { snapshot } from './snapshot.js'

/** A function with the variables that it captured, which can be given new values. */
interface Shell {
  signature: string
  /** Holds accessors for the shared bindings: the variables that the function shares with other functions. */
  bindingScope: object
  assign(values: unknown[]): void
  hasPrivateMembers: boolean
  mayMakePromises: boolean
  /** Makes the function what its text alone makes it, and tells whether it could. */
  reset: (() => boolean) | undefined
}

type Factory = (bindingScope: object, parent: unknown) => [create: () => object, assign: Shell['assign']]

/** The cells of an attempt's shared bindings, by shared id. */
export type BindingCells = Map<number, { value: unknown }>

/** The words without which a text can hardly come by a promise, except from another function. */
export const PROMISE_WORDS = /async|Promise|\bthen\b|WebAssembly|Async|globalThis/

const shells = new WeakMap<object, Shell>()

/** For recipes and attempts alike, since one copy of a class cannot read the #private members of another. */
const privateClasses = new WeakTable<AnyFunction>()

/** Whether the class has #private members, and no state in which a recipe and an attempt could differ. */
function isStatelessPrivateClass(definition: FunctionDefinition): boolean {
  const { hasPrivateMembers, variables, parent, properties, prototype } = definition
  const added = [...properties, ...(prototype?.properties ?? [])]
  return hasPrivateMembers && !parent && variables.length === 0 && added.every(([key]) => key === 'name')
}

/** Whether the object is a function that was rebuilt from a driver's text. */
export function isRebuilt(object: object): boolean {
  return shells.has(object)
}

/**
 * Rebuilds a driver's functions for AttemptScope. Each text is compiled once, so the engine keeps its optimised code.
 * Each attempt gets functions of its own, and a closure that outlives the attempt keeps that attempt's variables.
 * Only classes, and functions that data names, last and are refilled: so a decoded broadcast stays what a task expects.
 */
export class Functions {
  private readonly codes = new Map<string, { factory: Factory; mayMakePromises: boolean }>()
  private readonly lasting = new WeakTable<AnyFunction>()

  hasPrivateMembers(owner: object): boolean {
    return shells.get(owner)?.hasPrivateMembers === true
  }

  mayMakePromises(fn: object): boolean {
    return shells.get(fn)?.mayMakePromises === true
  }

  /** Decoded data names the function, and may outlive the attempt. */
  keep(id: number, fn: AnyFunction): void {
    if (shells.has(fn) && this.lasting.get(id) !== fn) this.lasting.set(id, fn)
  }

  create(id: number, definition: FunctionDefinition, reader: RowReader): AnyFunction {
    const { codeId, variables, hasPrivateMembers } = definition
    const signature = [
      codeId,
      ...variables.map(({ name, bindingId }) => (bindingId === undefined ? name : `*${name}`)),
    ].join()
    const lasting = isStatelessPrivateClass(definition) ? privateClasses : this.lasting
    const existing = lasting.get(id)
    const shell = existing && shells.get(existing)
    if (existing && shell?.signature === signature && shell.reset?.()) return existing
    const text = reader.value(definition.text) as string
    const { factory, mayMakePromises } = getOrCreate(this.codes, signature, () => ({
      factory: compile(definition, text),
      mayMakePromises: PROMISE_WORDS.test(text),
    }))
    const bindingScope: object = Object.create(null)
    const [create, assign] = factory.call(
      reader.value(definition.receiver),
      bindingScope,
      reader.value(definition.parent),
    )
    const fn = definition.isMethod ? onlyMember(create()) : (create() as AnyFunction)
    shells.set(fn, {
      signature,
      bindingScope,
      assign,
      hasPrivateMembers,
      mayMakePromises,
      // A receiver belongs to one attempt, and cannot be replaced.
      reset: definition.receiver === undefined ? snapshot(fn) : undefined,
    })
    if (definition.isStorable || existing) lasting.set(id, fn)
    return fn
  }

  fill(fn: AnyFunction, definition: FunctionDefinition, reader: RowReader, cells: BindingCells): void {
    const shell = shells.get(fn) as Shell
    shell.assign(ownVariables(definition).map(({ value }) => reader.value(value)))
    for (const variable of definition.variables) {
      for (const member of variable.members ?? []) bind(reader.value(variable.value) as object, member, reader, cells)
      for (const mention of variable.mentions ?? []) reader.value(mention)
      if (variable.bindingId !== undefined) bind(shell.bindingScope, variable, reader, cells)
    }
    reader.define(fn, definition.properties)
    const parent = reader.value(definition.parent)
    if (parent) Object.setPrototypeOf(fn, parent)
    if (definition.assignedPrototype) fn.prototype = reader.value(definition.assignedPrototype) as object
    if (definition.prototype && fn.prototype) {
      Object.setPrototypeOf(fn.prototype, reader.value(definition.prototype.parent) as object | null)
      reader.define(fn.prototype, definition.prototype.properties)
    }
  }
}

/** Makes a variable a property of `holder`. A shared binding's property leads to the binding's cell. */
function bind(
  holder: object,
  { name, value, bindingId }: CapturedVariable,
  reader: RowReader,
  cells: BindingCells,
): void {
  const own = { value: reader.value(value), writable: true }
  const cell = bindingId === undefined ? undefined : getOrCreate(cells, bindingId, () => own)
  const access = cell && {
    get: (): unknown => cell.value,
    set: (assigned: unknown): void => {
      cell.value = assigned
    },
  }
  Object.defineProperty(holder, name, { ...(access ?? own), enumerable: true, configurable: true })
}

function ownVariables({ variables }: FunctionDefinition): FunctionDefinition['variables'] {
  return variables.filter(({ bindingId }) => bindingId === undefined)
}

function onlyMember(holder: object): AnyFunction {
  const descriptor = Object.getOwnPropertyDescriptor(holder, Reflect.ownKeys(holder)[0] as PropertyKey)
  return descriptor?.value ?? descriptor?.get ?? descriptor?.set
}

function compile(definition: FunctionDefinition, text: string): Factory {
  const names = ownVariables(definition).map(({ name }) => name)
  const [open, close] = definition.isMethod ? ['({', '})'] : ['(', ')']
  const values = `${PARENT_CLASS_NAME}values`
  const declarations = names.length > 0 ? `let ${names};` : ''
  let body = `${declarations} return [() => ${open}\n${text}\n${close}, (${values}) => { [${names}] = ${values} }]`
  body = `return (() => { 'use strict'; ${body} })()`
  if (names.length < definition.variables.length) {
    // `with` makes every name outside its block slow to find, so the globals are declared again inside the block.
    const captured = new Set(definition.variables.map(({ name }) => name))
    const globals = [...TASK_GLOBALS].filter(
      (name) => name in globalThis && !captured.has(name) && name !== 'globalThis',
    )
    body = `with (${PARENT_CLASS_NAME}shared) { const {${globals}} = globalThis; ${body} }`
  }
  const source = `(function (${PARENT_CLASS_NAME}shared, ${PARENT_CLASS_NAME}) { ${body} })`
  return namedCode.evaluate(source, CODE_URL_PREFIX + definition.codeId) as Factory
}
