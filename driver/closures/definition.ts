import { promisify, types } from 'node:util'
import { getOrCreate } from '../../base/collections.js'
import type { CapturedVariable, FunctionDefinition } from '../../task/definitions.js'
import { ENVIRONMENT_GLOBALS } from '../../task/environment.js'
import { TASK_GLOBALS } from '../../task/globals.js'
import type { RowWriter } from '../../task/values/codec.js'
import type { Property } from '../../task/values/format.js'
import { type AnyFunction, classNameOf, isNative, ownerOf } from '../../task/values/known-classes.js'
import { noteMember, packageAt, packageExportOf } from '../packages/exports.js'
import { noteImportedPackages } from '../packages/imported.js'
import type { Imports } from '../packages/imports.js'
import { isRunnerImport, noteRunnerImport } from '../packages/runner-imports.js'
import { isRequireName } from '../packages/syntax.js'
import { perSlot } from '../per-slot.js'
import { patcherOf, patchersNamedIn } from '../set-up/patches.js'
import { outerContext, type Use } from './analysis.js'
import { Bindings } from './bindings.js'
import { isObject } from './built-ins.js'
import { type Code, codeFor, noteLocation, refuseNodeApi, textOf } from './code.js'
import { checkGlobal } from './guards.js'
import { type Internals, scopeWith, scriptUrlOf, valueIn } from './inspector.js'
import { modulesLoadedBy } from './loads.js'
import { mockWithin } from './mocks.js'
import { isPrunableModule } from './modules.js'
import { knownReceiverOf, ReceiverReader, searchHeapForReceivers } from './receivers.js'
import { isDeclaration, textWith } from './rewriting.js'
import { linkSharedBindings } from './shared-bindings.js'
import { scopeHolding } from './typed.js'

const BOUND_TEXT = '(...rest) => target.call(receiver, ...leadingArguments, ...rest)'
/** What `util.promisify` makes. Node calls the wrapped function `original`. */
const PROMISIFIED_TEXT =
  'function (...rest) { return new Promise((resolve, reject) => original.call(this, ...rest, (error, value) => error ? reject(error) : resolve(value))) }'
const INTRINSIC_KEYS = new Set<PropertyKey>(['length', 'prototype', 'arguments', 'caller'])
const GLOBAL_OBJECTS = new Set(['globalThis', 'global', 'self'])
const NO_STEP = { text: '' }

export interface VariableUse {
  name: string
  value: unknown
  code: Code
  /** Whether `code` assigns to the variable, or changes the collection that it holds. */
  isChanged: boolean
}

/** Describes the functions of one plan for `capturePlan`, each with the variables that it names. */
export class FunctionWriter {
  readonly uses: VariableUse[] = []
  /** The functions that were given an object to inherit from, which does not travel. */
  readonly inheritors: Code[] = []
  private readonly bindings = new Bindings()
  /** What is left to do for each definition once its shared bindings are known. */
  private readonly lastSteps: (() => void)[] = []
  /** One empty object for each module, which the slot fills with the exports that are used. */
  private readonly standIns = new Map<object, object>()

  private readonly receivers = new ReceiverReader()
  private readonly travellers: object[] = []
  private readonly namedByData = new Set<object>()
  /** The arrow functions that can travel only if their `this` does so anyway, each with how to send that. */
  private readonly waiting = new Map<AnyFunction, (receiver: object) => void>()

  /** A function that `isForEffect` and changes a captured collection surely means the driver to see the change. */
  constructor(
    private readonly imports: Imports,
    private readonly assigned: (name: string, code: Code) => void,
    private readonly isForEffect: (fn: AnyFunction) => boolean,
    /** What `finish` returned for the same plan. */
    private readonly withoutReceiver: ReadonlySet<AnyFunction>,
  ) {}

  noteTraveller(object: object): void {
    this.travellers.push(object)
  }

  /** Data is encoded apart from the plan. An arrow in it must not bring along a second copy of the object that holds it. */
  noteNamedByData(references: object[]): void {
    for (const reference of references) this.namedByData.add(reference)
  }

  define(fn: AnyFunction, internals: Internals, writer: RowWriter): FunctionDefinition {
    const code = codeOf(fn, internals)
    this.imports.codes.add(code)
    noteImportedPackages(internals)
    for (const patcher of patchersNamedIn(code)) this.imports.packages.add(patcher)
    const modules = modulesLoadedBy(code, internals)
    const requires = modules.some(({ kind }) => kind === 'require')
    const freeNames = [...code.freeNames].filter(([name]) => !(requires && isRequireName(name)))
    const parent: unknown = Object.getPrototypeOf(fn)
    const hasParent = typeof parent === 'function' && parent !== Function.prototype
    if (!hasParent && classNameOf(parent ?? Function.prototype) === undefined) this.inheritors.push(code)
    const definition: FunctionDefinition = {
      codeId: code.id,
      text: '',
      isMethod: code.isMethod,
      hasPrivateMembers: code.hasPrivateMembers,
      isStorable: code.isClass || (Object.hasOwn(fn, 'prototype') && /^[A-Z]/.test(fn.name)),
      parent: hasParent ? writer.cell(parent, { text: ` → extends ${parent.name}` }) : null,
      receiver: undefined,
      variables: [
        ...freeNames.flatMap(([name, use]) => this.capture(fn, name, use, code, internals, writer) ?? []),
        ...modules.map(({ name, standIn }) => ({ name, value: writer.cell(standIn, NO_STEP) })),
      ],
      properties: addedProperties(fn, code, writer, (key) => INTRINSIC_KEYS.has(key)),
      // Node copies the wrapped function's prototype, which a task's version of that function may lack.
      ...(code.original !== PROMISIFIED_TEXT && prototypeOf(fn, code, writer)),
    }
    if (code.usesOuterThis) {
      noteLocation(fn, internals.location)
      this.captureReceiver(fn, code, (receiver) => {
        definition.receiver = writer.cell(receiver, { text: ' → this' })
      })
    }
    this.lastSteps.push(() => {
      definition.variables = definition.variables.filter((variable) => !meansItself(variable, fn, code, internals))
      definition.text = writer.cell(textWith(code, definition.variables, modules), NO_STEP)
    })
    return definition
  }

  /** Returns the arrow functions whose `this` was not found. If there are any, the plan cannot be used. */
  finish(): Set<AnyFunction> {
    this.close()
    searchHeapForReceivers([...this.waiting.keys()], this.travellers)
    const travellers = new Set(this.waiting.size > 0 ? this.travellers : [])
    const lost = new Set<AnyFunction>()
    for (const [arrow, send] of this.waiting) {
      const receiver = knownReceiverOf(arrow)
      if (isReceiver(receiver) && travellers.has(receiver)) send(receiver)
      else lost.add(arrow)
    }
    linkSharedBindings(this.bindings.finish())
    for (const step of this.lastSteps) step()
    return lost
  }

  close(): void {
    this.receivers.close()
  }

  private captureReceiver(arrow: AnyFunction, code: Code, send: (receiver: object) => void): void {
    if (this.withoutReceiver.has(arrow)) throw outerContext('this')
    if (!this.receivers.read(arrow, code) || this.namedByData.has(arrow)) {
      this.waiting.set(arrow, send)
      return
    }
    const receiver = knownReceiverOf(arrow)
    if (!isReceiver(receiver)) throw outerContext('this')
    send(receiver)
  }

  private capture(
    fn: AnyFunction,
    name: string,
    use: Use,
    code: Code,
    internals: Internals,
    writer: RowWriter,
  ): CapturedVariable | undefined {
    const scope = internals.bound
      ? scopeWith([{ description: 'Bound', object: internals.bound as Record<string, unknown> }], name)
      : scopeHolding(internals, name)
    if (name === code.ownName?.name && !(scope && (valueIn(scope, name) === fn || isDeclaration(code))))
      return undefined
    if (!scope) return this.captureGlobal(name, use, code, writer)
    const value = valueIn(scope, name)
    const isFilled = use.changed && isCollection(value)
    if (use.assigned || (isFilled && this.isForEffect(fn))) this.assigned(name, code)
    this.uses.push({ name, value, code, isChanged: use.assigned || isFilled })
    const captured = { location: code.location, name, value }
    if (isRunnerImport(name)) noteRunnerImport(captured, use.members ?? [])
    else if (isObject(value)) this.imports.noteVariable(captured)
    const step = { text: ` → ${name}` }
    const variable: CapturedVariable =
      use.members && (isRunnerImport(name) || isPrunableModule(value, use.members))
        ? { name, ...this.captureMembers(name, value as Record<string, unknown>, use, code, writer) }
        : { name, value: writer.cell(valueWithin(code, value), step) }
    if (!internals.bound) this.bindings.addVariable(variable, { fn, scope, name }, use.assigned)
    return variable
  }

  private captureGlobal(name: string, use: Use, code: Code, writer: RowWriter): CapturedVariable | undefined {
    const isOwnCode = (): boolean => !packageAt(code.location)
    // Packages are told that they run in Node. The program's own code may ask in order to tell a task from the driver.
    if (name === 'process' && use.onlyProbed && isOwnCode()) return { name, value: writer.cell(undefined, NO_STEP) }
    const isKnown = TASK_GLOBALS.has(name) || ENVIRONMENT_GLOBALS.has(name)
    const patcher = isKnown ? undefined : patcherOf(Object.getOwnPropertyDescriptor(globalThis, name)?.value)
    if (patcher) this.imports.packages.add(patcher)
    else checkGlobal(name, use)
    // A test that silences the console changes no answer.
    if (TASK_GLOBALS.has(name) && name !== 'console')
      this.imports.noteMock(mockWithin(name, Reflect.get(globalThis, name), use.members))
    for (const used of GLOBAL_OBJECTS.has(name) ? [name, ...(use.members ?? [])] : [name]) this.imports.noteGlobal(used)
    return undefined
  }

  private captureMembers(
    name: string,
    module: Record<string, unknown>,
    use: Use,
    code: Code,
    writer: RowWriter,
  ): Omit<CapturedVariable, 'name'> {
    for (const member of use.assignedMembers) this.assigned(member, code)
    // A name that a compiler made up would mean nothing to the user.
    const prefix = /^(import_|exports$)|_\d+(__)?$/.test(name) ? '' : `${name}.`
    // A package is the slot's own, so what a task assigns to it, or asks of `this`, must reach the package itself.
    const used = [...(use.members ?? [])]
    for (const member of used) noteMember(module, member)
    // A test runner's proxy may have members that the package's namespace lacks.
    if (packageExportOf(module) && !types.isProxy(module)) {
      const functions = used.filter((member) => typeof module[member] === 'function' && packageExportOf(module[member]))
      return {
        value: writer.cell(module, NO_STEP),
        mentions: functions.map((member) => writer.cell(module[member], NO_STEP)),
      }
    }
    const members = used.map((member): CapturedVariable => {
      const value = module[member]
      const step = { text: ` → ${member === 'default' ? `${name}.` : prefix}${member}` }
      const variable = { name: member, value: writer.cell(valueWithin(code, value), step) }
      this.uses.push({ name: member, value, code, isChanged: use.assignedMembers.has(member) })
      this.bindings.addMember(variable, module, value, use.assignedMembers.has(member))
      return variable
    })
    return {
      value: writer.cell(
        getOrCreate(this.standIns, module, () => ({})),
        NO_STEP,
      ),
      members,
    }
  }
}

/** A class may call `perSlot` as it makes an instance on the driver, and the instance travels with its class. */
function valueWithin({ isClass }: Code, value: unknown): unknown {
  return isClass && value === perSlot ? perSlotInTask : value
}

function perSlotInTask(): never {
  throw new Error('perSlot() is called on the driver only. Make this instance outside the task.')
}

/** Whether the variable is the function's own name, and always leads to the function. */
function meansItself(
  { name, bindingId }: CapturedVariable,
  fn: AnyFunction,
  code: Code,
  internals: Internals,
): boolean {
  if (name !== code.ownName?.name) return false
  const mayDiffer =
    bindingId !== undefined || code.freeNames.get(name)?.assigned || valueIn(scopeHolding(internals, name), name) !== fn
  return !mayDiffer || !isDeclaration(code)
}

function isCollection(value: unknown): boolean {
  return (
    typeof value === 'object' &&
    value !== null &&
    /^(Object|Array|Map|Set)$/.test(classNameOf(Object.getPrototypeOf(value) ?? Object.prototype) ?? '')
  )
}

/** A task has a global object of its own, which lacks what the driver put into this one. */
function isReceiver(value: unknown): value is object {
  return Object(value) === value && value !== globalThis
}

function codeOf(fn: AnyFunction, { bound, location }: Internals): Code {
  if (bound) return codeFor(BOUND_TEXT, undefined)
  if (isNative(fn)) throw refuseNodeApi('is a native function')
  const url = location ? scriptUrlOf(location.scriptId) : ''
  if (url === 'node:internal/util' && Reflect.get(fn, promisify.custom) === fn)
    return codeFor(PROMISIFIED_TEXT, undefined)
  if (url.startsWith('node:')) throw refuseNodeApi(`is part of ${url}`)
  return codeFor(textOf(fn), location)
}

/** The properties of a function or its prototype that the function's text does not create. */
function addedProperties(
  owner: object,
  code: Code,
  writer: RowWriter,
  skip: (key: PropertyKey) => boolean,
): Property[] {
  const isInText = (key: PropertyKey): boolean => {
    const { enumerable, value, get, set } = Object.getOwnPropertyDescriptor(owner, key) as PropertyDescriptor
    const member: unknown = value ?? get ?? set
    return (
      code.isClass && !enumerable && typeof member === 'function' && code.text.includes(textOf(member as AnyFunction))
    )
  }
  return writer.properties(
    owner,
    Reflect.ownKeys(owner).filter((key) => !skip(key) && !isInText(key)),
  )
}

function prototypeOf(
  fn: AnyFunction,
  code: Code,
  writer: RowWriter,
): Pick<FunctionDefinition, 'prototype' | 'assignedPrototype'> {
  const { prototype } = fn
  if (!Object.hasOwn(fn, 'prototype') || !prototype || code.isGenerator) return {}
  if (ownerOf(prototype) !== fn) return { assignedPrototype: writer.cell(prototype, 'prototype') }
  const parent = writer.cell(Object.getPrototypeOf(prototype), 'prototype')
  return { prototype: { parent, properties: addedProperties(prototype, code, writer, (key) => key === 'constructor') } }
}
