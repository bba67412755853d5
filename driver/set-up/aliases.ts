/** Finds set-up that may reach a package through something that the text does not lead back from, such as `this.engine`. */
import type { AnyNode } from 'acorn'
import { getOrCreate } from '../../base/collections.js'
import { memberKey, type PackageExport } from '../packages/requests.js'
import { nameIn } from '../packages/syntax.js'
import { changesData, isDiscarded, isNamedAsSetUp, targetOf } from './effects.js'
import { originOf, packageOf } from './origins.js'
import type { ProgramModule } from './program-module.js'
import type { Doubt } from './steps.js'

interface Findings {
  /** The packages' exports that the module stores or hands on. */
  escaped: PackageExport[]
  /** What looks like set-up of something unknown, with the names of the members that it goes through. */
  strays: { node: AnyNode; members: string[] }[]
}

const EVERY_FUNCTION_HAS = new Set(['name', 'length', 'prototype'])
const findings = new WeakMap<ProgramModule, Findings>()

/** `usedMembers` are those of the exports that a plan uses, by `memberKey`. */
export function* aliasedSetUpIn(modules: ProgramModule[], usedMembers: ReadonlySet<string>): Generator<Doubt> {
  const escaped = modules.flatMap((module) => findingsIn(module).escaped)
  for (const module of escaped.length > 0 ? modules : []) {
    for (const { node, members } of findingsIn(module).strays) {
      const reached = escaped.find((each) => members.some((member) => usedMembers.has(memberKey(each, member))))
      if (!reached) continue
      const problem = 'is not carried, since it does not name the package'
      yield { module, effect: { node, folders: [reached.folder], isEvident: true }, problem }
    }
  }
}

function findingsIn(module: ProgramModule): Findings {
  return getOrCreate(findings, module, () => ({
    escaped: module.nodes.flatMap((node) => (escapes(module, node) && packageOf(module, node)) || []),
    strays: module.nodes.flatMap((node) => {
      const isSetUpCall =
        node.type === 'CallExpression' &&
        isNamedAsSetUp(module, node) &&
        isDiscarded(module, node) &&
        !changesData(module, node)
      const members = unknownChain(module, isSetUpCall ? node.callee : targetOf(node))
      return members.length > 0 ? { node, members } : []
    }),
  }))
}

function escapes(module: ProgramModule, node: AnyNode): boolean {
  const user = module.parentOf(node)
  switch (user?.type) {
    case 'AssignmentExpression':
    case 'AssignmentPattern':
      return user.right === node
    case 'NewExpression':
      return user.callee !== node
    // A call that is made for its effect is set-up itself.
    case 'CallExpression':
      return user.callee !== node && !isDiscarded(module, user)
    default:
      return /^(Property|ArrayExpression|Return|Arrow|Conditional|Logical)/.test(user?.type ?? '')
  }
}

/** The members in a chain that does not start at anything known. A member of `this` itself is the program's own. */
function unknownChain(module: ProgramModule, chain: AnyNode | undefined): string[] {
  const members: string[] = []
  for (
    let link = chain;
    link?.type === 'MemberExpression' && link.object.type !== 'ThisExpression';
    link = link.object
  ) {
    const owner = originOf(module, link.object)
    if (owner && !('node' in owner)) return []
    // A loop's variable has the array for its origin.
    if (!owner || /^(Array|Call|Conditional|Logical)/.test(owner.node.type)) members.push(nameIn(link.property) ?? '')
  }
  return members.filter((member) => !EVERY_FUNCTION_HAS.has(member))
}
