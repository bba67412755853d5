/** A compiler turns an export into a getter that only passes on a variable, or another module's member. */
import { types } from 'node:util'
import type { AnyNode } from 'acorn'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { isObject } from './built-ins.js'
import { textOf } from './code.js'
import { internalsOf, type LexicalScope, scopeWith, valueIn } from './inspector.js'
import { rootOf } from './syntax.js'

export type MemberSource = { name: string } & ({ module: object } | { fn: AnyFunction; scope: LexicalScope })

/** Follows such getters, without running them, to where a member's value is kept. */
export function sourceOf(module: object, name: string): MemberSource {
  const isOpaque = types.isProxy(module) || types.isModuleNamespaceObject(module)
  const fn = isOpaque ? undefined : Object.getOwnPropertyDescriptor(module, name)?.get
  const returned = fn && returnedBy(fn)
  if (!returned) return { module, name }
  const { scopes } = internalsOf(fn)
  const scopeOf = (node: AnyNode): LexicalScope | undefined =>
    node.type === 'Identifier' ? scopeWith(scopes, node.name) : undefined
  const read = (node: AnyNode): unknown => node.type === 'Identifier' && valueIn(scopeOf(node), node.name)
  const scope = scopeOf(returned)
  if (scope && returned.type === 'Identifier') return { fn, scope, name: returned.name }
  if (returned.type !== 'MemberExpression') return { module, name }
  const { object, property, computed } = returned
  const [owner, key] = [read(object), computed ? read(property) : 'name' in property && property.name]
  return isObject(owner) && typeof key === 'string' ? sourceOf(owner, key) : { module, name }
}

function returnedBy(fn: AnyFunction): AnyNode | null | undefined {
  const root = rootOf(textOf(fn))
  if (root?.type !== 'ArrowFunctionExpression' && root?.type !== 'FunctionExpression') return undefined
  if (root.body.type !== 'BlockStatement') return root.body
  const [outer] = root.body.body
  // Vitest's getters catch the error of a variable that has no value yet.
  const first = outer?.type === 'TryStatement' ? outer.block.body[0] : outer
  return first?.type === 'ReturnStatement' ? first.argument : undefined
}
