/** Tells set-up that tasks do for themselves from set-up that only travels with them, and has run on the driver. */
import type { AnyNode } from 'acorn'
import { allCodes, type Code } from '../closures/code.js'
import { positionIn } from '../closures/source-positions.js'
import { nameIn } from '../packages/syntax.js'
import { effectsIn, targetOf } from './effects.js'
import { contains, isFunction, type ProgramModule } from './program-module.js'

interface SyntaxSite {
  module: ProgramModule
  node: AnyNode
}

/** The calls whose callbacks run in tasks. */
const TAKES_TASK_CODE = /(^|\.)(perSlot|(flatM|m)ap(Partitions\w*|Values|Settled)?|foreach(Partition)?)$/
const STARTS = /^init/

/** `modules` are all of the program's. A function's callers are found among them by its name alone. */
export function isLeftToTasks(place: SyntaxSite, modules: ProgramModule[]): boolean {
  const { module, node } = place
  const isTaskCallback = (fn: AnyNode): boolean => {
    const call = module.parentOf(fn)
    return call?.type === 'CallExpression' && TAKES_TASK_CODE.test(module.textOf(call.callee))
  }
  if ([...module.ancestorsOf(node)].filter(isFunction).some(isTaskCallback)) return true
  return travels(place) && (runsInTasks(place, modules, new Set()) || !runsOnDriver(place, modules, new Set()))
}

/** Whether one of a plan's `codes` does the same set-up for itself, as a warning advises. */
export function isRepeatedIn(codes: readonly Code[], place: SyntaxSite, modules: ProgramModule[]): boolean {
  // Any other call may set up one thing on the driver, and another in the task.
  const subjectOf = ({ module, node }: SyntaxSite): string => {
    const subject =
      targetOf(node) ?? ('callee' in node && STARTS.test(lastNameIn(node.callee) ?? '') ? node.callee : node)
    return module.textOf(subject)
  }
  const others = modules.flatMap((module) => effectsIn(module).map(({ node }) => ({ module, node })))
  return others.some(
    (other) =>
      other.node !== place.node &&
      subjectOf(other) === subjectOf(place) &&
      isAmong(codes, { module: other.module, node: other.module.ownerOf(other.node) }) &&
      !isBehindFlag(other),
  )
}

function isAmong(codes: readonly Code[], { module, node }: SyntaxSite): boolean {
  if (!isFunction(node) && !node.type.startsWith('Class')) return false
  const start = `${module.file}:${module.positionOf(node).line}:`
  return codes.some((code) => positionIn(code)?.startsWith(start))
}

function travels({ module, node }: SyntaxSite): boolean {
  return [...module.ancestorsOf(node)].some((each) => isAmong(allCodes(), { module, node: each }))
}

function runsInTasks(place: SyntaxSite, modules: ProgramModule[], seen: Set<AnyNode>): boolean {
  const { module } = place
  const fn = module.ownerOf(place.node)
  if (!travels(place) || isBehindFlag(place) || seen.has(fn)) return false
  seen.add(fn)
  const uses = usesOf({ module, node: fn }, modules)
  return uses.length === 0 || uses.some((use) => isArgument(use) || runsInTasks(use, modules, seen))
}

function runsOnDriver(place: SyntaxSite, modules: ProgramModule[], seen: Set<AnyNode>): boolean {
  const { module } = place
  const fn = module.ownerOf(place.node)
  if (!travels(place)) return true
  if (seen.has(fn)) return false
  seen.add(fn)
  return usesOf({ module, node: fn }, modules).some((use) => isCallee(use) && runsOnDriver(use, modules, seen))
}

/** A function that does its set-up only once keeps a flag for that, and the flag travels as the driver has left it. */
function isBehindFlag({ module, node }: SyntaxSite): boolean {
  const fn = module.ownerOf(node)
  if (!isFunction(fn) || !('body' in fn)) return false
  const own = module.ownNodesIn(fn.body as AnyNode)
  const setsFlag = (each: AnyNode): boolean => {
    if (each.type !== 'AssignmentExpression' || each === node) return false
    const declared = module.referenceAt(each.left)?.resolved?.defs[0]?.name as AnyNode | undefined
    const name = nameIn(each.left.type === 'MemberExpression' ? each.left.property : each.left)
    const isRead = (other: AnyNode): boolean => other.end <= each.start && lastNameIn(other) === name
    const isKept = targetOf(each) !== undefined || (declared !== undefined && !contains(fn, declared))
    return isKept && (each.operator !== '=' || own.some(isRead))
  }
  const isSkippable =
    module.isConditional(node, fn.body as AnyNode) ||
    own.some((each) => each.type === 'ReturnStatement' && each.end <= node.start)
  return isSkippable && own.some(setsFlag)
}

function lastNameIn(node: AnyNode): string | undefined {
  return node.type === 'Identifier' ? node.name : node.type === 'MemberExpression' ? nameIn(node.property) : undefined
}

/** The name by which a function is called. A constructor goes by its class. */
function nameOf({ module, node }: SyntaxSite): string | undefined {
  const parent = module.parentOf(node)
  if (parent?.type === 'MethodDefinition' && parent.kind === 'constructor')
    return nameOf({ module, node: module.parentOf(module.parentOf(parent) as AnyNode) as AnyNode })
  if (parent?.type === 'VariableDeclarator') return nameIn(parent.id)
  if (parent?.type === 'AssignmentExpression') return lastNameIn(parent.left)
  if (parent && 'key' in parent) return nameIn(parent.key)
  return 'id' in node ? nameIn(node.id) : undefined
}

function usesOf(fn: SyntaxSite, modules: ProgramModule[]): SyntaxSite[] {
  const name = nameOf(fn)
  if (name === undefined) return []
  const isUse = (module: ProgramModule, node: AnyNode): boolean => {
    const reference = module.referenceAt(node)
    const isAssigned = targetOf(module.parentOf(node) ?? node) === node
    return node.type === 'MemberExpression' ? !isAssigned : reference?.isRead() === true
  }
  return modules.flatMap((module) =>
    module.nodes.filter((node) => lastNameIn(node) === name && isUse(module, node)).map((node) => ({ module, node })),
  )
}

function isCallee({ module, node }: SyntaxSite): boolean {
  const user = module.parentOf(node)
  if (user && 'superClass' in user) return true
  return user !== undefined && 'callee' in user && user.callee === node
}

function isArgument(use: SyntaxSite): boolean {
  const user = use.module.parentOf(use.node)
  return user?.type === 'CallExpression' && user.callee !== use.node
}
