/** Lists the ways by which a plan's functions reach variables. Several ways may lead to one variable. */
import { types } from 'node:util'
import { getOrCreate } from '../../base/collections.js'
import type { CapturedVariable } from '../../task/definitions.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { locationOf } from './code.js'
import { sourceOf } from './getters.js'
import { type LexicalScope, valueIn } from './inspector.js'

interface NamedValue {
  name: string
  value: unknown
  /** The same object in every plan, for as long as the function or module lives. */
  identity: object
  /** The definitions that go by this binding. */
  uses: CapturedVariable[]
  isAssigned: boolean
}

/** A name in the scopes of `fn`. At a module's top level, the name may be an import of another module's variable. */
export interface ScopeBinding extends NamedValue {
  kind: 'local' | 'top-level'
  fn: AnyFunction
  scope: LexicalScope
  /** The functions that assign to the name. */
  writers: AnyFunction[]
}

/** A member of a module object. That of an ES module's namespace is a variable at some module's top level. */
export interface MemberBinding extends NamedValue {
  kind: 'top-level' | 'property'
  module: object
}

export type Binding = ScopeBinding | MemberBinding

const identities = new WeakMap<object, Map<string, object>>()
const topLevels = new Map<string | undefined, object>()

function identityOf(owner: object, name: string): object {
  const byName = getOrCreate(identities, owner, () => new Map<string, object>())
  return getOrCreate(byName, name, () => ({}))
}

/** An ES module has one scope however many functions see it, and all classic scripts have one between them. */
function topLevelOf(fn: AnyFunction, { description }: LexicalScope): object | undefined {
  if (!/^(Module|Script)/.test(description)) return undefined
  return getOrCreate(topLevels, description.startsWith('Module') ? locationOf(fn)?.scriptId : 'scripts', () => ({}))
}

export class Bindings {
  private readonly byIdentity = new Map<object, Binding>()
  private readonly members: { variable: CapturedVariable; module: object; value: unknown }[] = []

  /** Call this once. It leaves out the members that hold another value than every assigned binding. */
  finish(): Binding[] {
    const assigned = new Set(
      [...this.byIdentity.values()].filter(({ isAssigned }) => isAssigned).map(({ value }) => value),
    )
    for (const { variable, module, value } of this.members) {
      if (!assigned.has(value)) continue
      const source = sourceOf(module, variable.name)
      if ('fn' in source) this.addVariable(variable, source, false)
      else this.add(newMemberBinding(source.module, source.name, value), variable, false)
    }
    return [...this.byIdentity.values()]
  }

  addVariable(
    variable: CapturedVariable,
    { fn, scope, name }: Pick<ScopeBinding, 'fn' | 'scope' | 'name'>,
    assigns: boolean,
  ): void {
    const topLevel = topLevelOf(fn, scope)
    const named = newNamedValue(topLevel ?? fn, name, valueIn(scope, name))
    const fresh: ScopeBinding = { ...named, kind: topLevel ? 'top-level' : 'local', fn, scope, writers: [] }
    const { writers } = this.add(fresh, variable, assigns)
    if (assigns) writers.push(fn)
  }

  addMember(variable: CapturedVariable, module: object, value: unknown, assigns: boolean): void {
    if (assigns) this.add(newMemberBinding(module, variable.name, value), variable, true)
    else this.members.push({ variable, module, value })
  }

  private add<Kind extends Binding>(fresh: Kind, variable: CapturedVariable, assigns: boolean): Kind {
    const binding = getOrCreate(this.byIdentity, fresh.identity, () => fresh) as Kind
    binding.uses.push(variable)
    binding.isAssigned ||= assigns
    return binding
  }
}

function newMemberBinding(module: object, name: string, value: unknown): MemberBinding {
  return {
    ...newNamedValue(module, name, value),
    kind: types.isModuleNamespaceObject(module) ? 'top-level' : 'property',
    module,
  }
}

function newNamedValue(owner: object, name: string, value: unknown): NamedValue {
  return { name, value, identity: identityOf(owner, name), uses: [], isAssigned: false }
}
