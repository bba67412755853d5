import { getOrCreate } from '../../base/collections.js'
import { WeakTable } from '../../base/weak-table.js'
import { CODE_URL_PREFIX, type FunctionDefinition, PARENT_CLASS_NAME } from '../../task/definitions.js'
import { TASK_GLOBALS } from '../../task/globals.js'
import type { RowReader } from '../../task/values/codec.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { evaluate } from './evaluate.js'

/** A function with the variables that it captured, which can be given new values. */
interface Shell {
  signature: string
  /** Holds accessors for the shared bindings: the variables that the function shares with other functions. */
  bindingScope: object
  assign(values: unknown[]): void
  hasPrivateMembers: boolean
  /** The keys that the function and its prototype have from the function's text alone. */
  ownKeys: Set<PropertyKey>[]
}

type Factory = (bindingScope: object, parent: unknown) => [create: () => object, assign: Shell['assign']]

/** The cells of an attempt's shared bindings, by shared id. */
export type BindingCells = Map<number, { value: unknown }>

/**
 * Rebuilds a driver's functions for AttemptScope. Each function is made once and refilled for every attempt: so
 * instances in a decoded broadcast stay of the class that the task sees, and the engine keeps its optimised code.
 */
export class Functions {
  private readonly factories = new Map<string, Factory>()
  private readonly functions = new WeakTable<AnyFunction>()
  private readonly shells = new WeakMap<object, Shell>()

  /** `replaced` is called when a function has to be made anew, which outdates whatever refers to the old function. */
  constructor(private readonly replaced: () => void) {}

  hasPrivateMembers(owner: object): boolean {
    return this.shells.get(owner)?.hasPrivateMembers === true
  }

  create(id: number, definition: FunctionDefinition, reader: RowReader): AnyFunction {
    const { codeId, variables, hasPrivateMembers } = definition
    const signature = [
      codeId,
      ...variables.map(({ name, bindingId }) => (bindingId === undefined ? name : `*${name}`)),
    ].join()
    const existing = this.functions.get(id)
    if (existing && this.shells.get(existing)?.signature === signature) return existing
    if (existing) this.replaced()
    const factory = getOrCreate(this.factories, signature, () =>
      compile(definition, reader.value(definition.text) as string),
    )
    const bindingScope: object = Object.create(null)
    const [create, assign] = factory.call(
      reader.value(definition.receiver),
      bindingScope,
      reader.value(definition.parent),
    )
    const fn = definition.isMethod ? onlyMember(create()) : (create() as AnyFunction)
    const ownKeys = ownersOf(fn).map((owner) => new Set(Reflect.ownKeys(owner)))
    // A receiver belongs to one attempt and cannot be replaced, so a function with a receiver is not reused.
    if (definition.receiver === undefined) this.functions.set(id, fn)
    this.shells.set(fn, { signature, bindingScope, assign, hasPrivateMembers, ownKeys })
    return fn
  }

  fill(fn: AnyFunction, definition: FunctionDefinition, reader: RowReader, cells: BindingCells): void {
    const shell = this.shells.get(fn) as Shell
    shell.assign(ownVariables(definition).map(({ value }) => reader.value(value)))
    for (const { name, value, bindingId, members } of definition.variables) {
      if (members) reader.define(reader.value(value) as object, members)
      if (bindingId === undefined) continue
      const cell = getOrCreate(cells, bindingId, () => ({ value: reader.value(value) }))
      const set = (assigned: unknown): void => {
        cell.value = assigned
      }
      Object.defineProperty(shell.bindingScope, name, { get: () => cell.value, set, configurable: true })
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

  /** Leaves nothing of an attempt in a function, for the next attempt to see or for memory to keep. */
  empty(fn: AnyFunction): void {
    const shell = this.shells.get(fn)
    if (!shell) return
    shell.assign([])
    for (const key of Reflect.ownKeys(shell.bindingScope)) Reflect.deleteProperty(shell.bindingScope, key)
    for (const [index, owner] of ownersOf(fn).entries()) {
      for (const key of Reflect.ownKeys(owner)) {
        if (!shell.ownKeys[index]?.has(key)) Reflect.deleteProperty(owner, key)
      }
    }
  }
}

function ownersOf(fn: AnyFunction): object[] {
  return fn.prototype ? [fn, fn.prototype] : [fn]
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
  return evaluate(`${source}\n//# sourceURL=${CODE_URL_PREFIX}${definition.codeId}`) as Factory
}
