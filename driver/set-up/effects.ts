/** Finds the places where the program's text may change a package. */
import type { AnyNode, CallExpression, MemberExpression, NewExpression } from 'acorn'
import { getOrCreate } from '../../base/collections.js'
import { nameIn } from '../packages/syntax.js'
import { originOf, packageOf } from './origins.js'
import { contains, isFunction, type ProgramModule } from './program-module.js'

export interface Effect {
  node: AnyNode
  /** The real folders of the package that is called or changed, and then of those that it is given. */
  folders: string[]
  /** An assignment, or a call by a name that says so. Any other call is an effect only since its result is unused. */
  isEvident: boolean
}

const SETTING_UP =
  /^((set|register|init|enable|disable|config|install|use|define|unregister|reset)([A-Z_].*)?|initiali[sz]e.*|configure.*|extend|locale|mixin|seed|plugin|import|createUnit|(update|add|load|remove)(Locale|Plugin|Method|Format|Hook|Rule|Language|Extension|Filter|Keyword|Helper|\w+Rule)s?)$/
const AWAITS = /^(then|catch|finally)$/
const TEST_SET_UP = /^(before(All|Each)?|describe)$/
const CHANGES_FIRST_ARGUMENT = /^(Object|Reflect)\.(assign|set|define|delete|freeze)/
const PASSES_VALUE_ON = new Set([
  'AwaitExpression',
  'ChainExpression',
  'ConditionalExpression',
  'LogicalExpression',
  'SequenceExpression',
])

const effects = new WeakMap<ProgramModule, Effect[]>()

export function effectsIn(module: ProgramModule): Effect[] {
  return getOrCreate(effects, module, () => module.nodes.flatMap((node) => effectAt(module, node) ?? []))
}

/** The effects that running a statement has by itself, or through a callback that it passes to `forEach`. */
export function effectsOf(module: ProgramModule, statement: AnyNode): Effect[] {
  const runsAtOnce = (fn: AnyNode): boolean => {
    const call = module.parentOf(fn)
    return call?.type === 'CallExpression' && module.textOf(call.callee).endsWith('.forEach')
  }
  return effectsIn(module).filter(
    ({ node }) =>
      contains(statement, node) &&
      [...module.ancestorsOf(node)].every(
        (each) => !contains(statement, each) || !isFunction(each) || runsAtOnce(each),
      ),
  )
}

/** The member that a node assigns to or deletes. */
export function targetOf(node: AnyNode): AnyNode | undefined {
  const isDelete = node.type === 'UnaryExpression' && node.operator === 'delete'
  const target =
    node.type === 'AssignmentExpression'
      ? node.left
      : isDelete || node.type === 'UpdateExpression'
        ? node.argument
        : undefined
  return target?.type === 'MemberExpression' ? target : undefined
}

export function isDiscarded(module: ProgramModule, node: AnyNode): boolean {
  const user = [...module.ancestorsOf(node)].find(({ type }) => !PASSES_VALUE_ON.has(type))
  const awaiting =
    user?.type === 'MemberExpression' && AWAITS.test(nameIn(user.property) ?? '') && module.parentOf(user)
  if (awaiting && awaiting.type === 'CallExpression') {
    const [callback] = awaiting.arguments
    const takesValue =
      nameIn((user as MemberExpression).property) === 'then' &&
      !(callback && 'params' in callback && callback.params.length === 0)
    return !takesValue && isDiscarded(module, awaiting)
  }
  if (user?.type === 'VariableDeclarator' && user.id.type === 'Identifier') {
    const variable = module.referenceAt(user.id)?.resolved
    return variable?.references.length === 1 && module.parentOf(node)?.type === 'AwaitExpression'
  }
  return user?.type === 'ExpressionStatement' || (user?.type === 'UnaryExpression' && user.operator === 'void')
}

/** The package at the root of a chain of members and calls. What a call without arguments gives may be the package's state. */
function rootOf(module: ProgramModule, node: AnyNode, passesAnyCall: boolean, steps = 0): string | undefined {
  const origin = originOf(module, node)
  if (origin && 'folder' in origin) return origin.folder
  if (steps > 20) return undefined
  if (node.type === 'MemberExpression') return rootOf(module, node.object, passesAnyCall, steps + 1)
  if (!origin || !('node' in origin) || origin.node.type !== 'CallExpression') return undefined
  const isInline = origin.node === node || node.type !== 'Identifier'
  const isPassed = (passesAnyCall && isInline) || origin.node.arguments.length === 0
  return isPassed ? rootOf(origin.module, origin.node.callee, passesAnyCall, steps + 1) : undefined
}

/** Whatever a test's hook calls for no result is meant as set-up. */
function isInTestSetUp(module: ProgramModule, node: AnyNode): boolean {
  const call = module.parentOf(module.ownerOf(node))
  return call?.type === 'CallExpression' && TEST_SET_UP.test(module.textOf(call.callee))
}

function effectAt(module: ProgramModule, node: AnyNode): Effect | undefined {
  const target = targetOf(node)
  const changed = target?.type === 'MemberExpression' && rootOf(module, target.object, false)
  if (changed) return { node, folders: [changed], isEvident: true }
  return node.type === 'CallExpression' || node.type === 'NewExpression' ? effectOfCall(module, node) : undefined
}

function effectOfCall(module: ProgramModule, node: CallExpression | NewExpression): Effect | undefined {
  const { callee, arguments: args } = node
  if (packageOf(module, node) || (callee.type === 'MemberExpression' && AWAITS.test(nameIn(callee.property) ?? '')))
    return undefined
  const given = args.flatMap((argument) => packageOf(module, argument)?.folder ?? [])
  const direct = packageOf(module, callee)
  const names = [callee.type === 'MemberExpression' ? nameIn(callee.property) : nameIn(callee), direct?.path.at(-1)]
  const isNamedSo = names.some((name) => SETTING_UP.test(name ?? ''))
  if (CHANGES_FIRST_ARGUMENT.test(module.textOf(callee))) {
    const folder = args[0] && rootOf(module, args[0], false)
    return folder ? { node, folders: [folder], isEvident: true } : undefined
  }
  // A utility's `set` or `extend` changes its first argument, and not the package.
  const first = args[0] && args.length > 1 ? originOf(module, args[0]) : undefined
  const changesData =
    names.some((name) => name === 'set' || name === 'extend') &&
    args.length > 1 &&
    (!first || ('node' in first && first.node.type === 'ObjectExpression'))
  if (changesData) return undefined
  if (!isDiscarded(module, node))
    return direct && isNamedSo ? { node, folders: [direct.folder, ...given], isEvident: true } : undefined
  const folder = rootOf(module, callee, true)
  if (folder) return { node, folders: [folder, ...given], isEvident: isNamedSo || isInTestSetUp(module, node) }
  // The program's own function may set up a package that it is handed.
  const isOwn = originOf(module, callee) !== undefined
  return isOwn && given.length > 0 ? { node, folders: given, isEvident: false } : undefined
}
