/** Finds the places where the program's text may change a package. */
import type { AnyNode, CallExpression, MemberExpression, NewExpression } from 'acorn'
import { getOrCreate } from '../../base/collections.js'
import { packageRequested } from '../packages/requests.js'
import { literalText, loadedBy, nameIn, sourceLoadedBy } from '../packages/syntax.js'
import { originOf, packageOf } from './origins.js'
import { patcherOfMember } from './patches.js'
import { contains, isFunction, type ProgramModule } from './program-module.js'

export interface Effect {
  node: AnyNode
  /** The real folders of the package that is called or changed, and then of those that it is given. */
  folders: string[]
  /** An assignment, or a call by a name that says so. Any other call is an effect only since its result is unused. */
  isEvident: boolean
}

const SETTING_UP =
  /^((set|register|init|enable|disable|config|install|use|define|unregister|reset)([A-Z_].*)?|initiali[sz]e.*|configure.*|extend|locale|mixin|seed|plugin|import|createUnit|(update|add|load|remove|change)(Global|Resource|ResourceBundle|Locale|Plugin|Method|Format|Hook|Rule|Language|Extension|Filter|Keyword|Helper|\w+Rule)s?)$/
const AWAITS = /^(then|catch|finally)$/
const TEST_SET_UP = /^(before(All|Each)?|describe)$/
const CHANGES_FIRST_ARGUMENT = /^(Object|Reflect)\.(assign|set|define|delete|freeze)/
/** A utility of such a name changes its first argument. */
const CHANGES_DATA = /^(set|extend|(merge|assign|defaults)\w*)$/
const AWAITS_ALL = /^Promise\.(all|allSettled)$/
/** What compilers make of decorators. */
const DECORATES = /^__decorate(Class)?$/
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
  const gathering = user?.type === 'ArrayExpression' && module.parentOf(user)
  if (gathering && gathering.type === 'CallExpression' && AWAITS_ALL.test(module.textOf(gathering.callee)))
    return isDiscarded(module, gathering)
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

export function isNamedAsSetUp(module: ProgramModule, { callee }: CallExpression | NewExpression): boolean {
  return namesOf(module, callee).some((name) => SETTING_UP.test(name))
}

/** What the program calls a function, and what its package does. */
function namesOf(module: ProgramModule, callee: AnyNode): string[] {
  const written = nameIn(callee.type === 'MemberExpression' ? callee.property : callee)
  return [written ?? '', packageOf(module, callee)?.path.at(-1) ?? '']
}

/**
 * The package at the root of a chain of members and calls. A call may give the package's state if it has no arguments,
 * is named as set-up, or picks something by a fixed name and is not kept in a variable.
 */
function rootOf(module: ProgramModule, node: AnyNode, passesInlineCalls = false, steps = 0): string | undefined {
  const origin = originOf(module, node)
  if (origin && 'folder' in origin) return origin.folder
  if (steps > 20) return undefined
  if (node.type === 'MemberExpression')
    return patcherOfMember(module.textOf(node)) ?? rootOf(module, node.object, passesInlineCalls, steps + 1)
  if (!origin || !('node' in origin) || origin.node.type !== 'CallExpression') return undefined
  const { arguments: args, callee } = origin.node
  const isInline = node.type !== 'Identifier' && (passesInlineCalls || args.every(({ type }) => type === 'Literal'))
  const isPassed = isInline || args.length === 0 || isNamedAsSetUp(origin.module, origin.node)
  return isPassed ? rootOf(origin.module, callee, passesInlineCalls, steps + 1) : undefined
}

export function changesData(
  module: ProgramModule,
  { callee, arguments: args }: CallExpression | NewExpression,
): boolean {
  if (args.length < 2 || !namesOf(module, callee).some((name) => CHANGES_DATA.test(name))) return false
  const first = originOf(module, args[0] as AnyNode)
  return !first || ('node' in first && first.node.type === 'ObjectExpression')
}

/** The packages that a `require()` or `import()` may load for their effect, where `History` cannot tell that it has. */
function loadedUnsurely(module: ProgramModule, node: AnyNode): string[] {
  const source = sourceLoadedBy(node)
  const isFixed = literalText(source) !== undefined
  if (!source || (isFixed && !(module.isConditional(node, module.program) && isDiscarded(module, node)))) return []
  const textsIn = (nodes: AnyNode[]): string[] =>
    nodes.flatMap((each) => (each.type === 'TemplateLiteral' ? each.quasis[0]?.value.cooked : literalText(each)) ?? [])
  const [start] = textsIn(module.nodesIn(source).sort((left, right) => left.start - right.start))
  // A name that is all in a variable most likely stands elsewhere in the module.
  const names = start ? [start] : textsIn(module.nodes.filter((each) => !isSpecifier(module, each)))
  return [...new Set(names.flatMap((name) => packageRequested(module.file, 'import', name)?.folder ?? []))]
}

function isSpecifier(module: ProgramModule, node: AnyNode): boolean {
  const parent = module.parentOf(node)
  return parent !== undefined && ('source' in parent || loadedBy(parent) !== undefined)
}

/** Whatever a test's hook calls for no result is meant as set-up. */
function isInTestSetUp(module: ProgramModule, node: AnyNode): boolean {
  const call = module.parentOf(module.ownerOf(node))
  return call?.type === 'CallExpression' && TEST_SET_UP.test(module.textOf(call.callee))
}

function effectAt(module: ProgramModule, node: AnyNode): Effect | undefined {
  const target = targetOf(node)
  const changed = target?.type === 'MemberExpression' && rootOf(module, target.object)
  if (changed) return { node, folders: [changed], isEvident: true }
  const loaded = loadedUnsurely(module, node)
  if (loaded.length > 0) return { node, folders: loaded, isEvident: true }
  return node.type === 'CallExpression' || node.type === 'NewExpression' ? effectOfCall(module, node) : undefined
}

function effectOfCall(module: ProgramModule, node: CallExpression | NewExpression): Effect | undefined {
  const { callee, arguments: args } = node
  if (packageOf(module, node) || (callee.type === 'MemberExpression' && AWAITS.test(nameIn(callee.property) ?? '')))
    return undefined
  const given = args.flatMap((argument) => packageOf(module, argument)?.folder ?? [])
  const direct = packageOf(module, callee)
  const isNamedSo = isNamedAsSetUp(module, node)
  if (CHANGES_FIRST_ARGUMENT.test(module.textOf(callee))) {
    const folder = args[0] && rootOf(module, args[0])
    return folder ? { node, folders: [folder], isEvident: true } : undefined
  }
  if (args[0] && DECORATES.test(nameIn(callee) ?? '')) {
    const folders = module.nodesIn(args[0]).flatMap((each) => packageOf(module, each)?.folder ?? [])
    return folders.length > 0 ? { node, folders, isEvident: true } : undefined
  }
  if (changesData(module, node)) return undefined
  if (!isDiscarded(module, node))
    return direct && isNamedSo ? { node, folders: [direct.folder, ...given], isEvident: true } : undefined
  const folder = rootOf(module, callee, isNamedSo)
  if (folder) return { node, folders: [folder, ...given], isEvident: isNamedSo || isInTestSetUp(module, node) }
  // The program's own function may set up a package that it is handed.
  const isOwn = originOf(module, callee) !== undefined
  return isOwn && given.length > 0 ? { node, folders: given, isEvident: false } : undefined
}
