/** Follows a name in the program's text, through aliases and its own modules' exports, to a package. */
import type { AnyNode, Function as FunctionNode, ImportDeclaration } from 'acorn'
import type { Variable } from 'eslint-scope'
import type { ModuleRequest } from '../../task/library.js'
import { type PackageExport, packageRequested } from '../packages/requests.js'
import { importedPathOf, literalText, loadedBy, nameIn } from '../packages/syntax.js'
import { isFunction, type ProgramModule } from './program-module.js'

/** An export of a package, one of the program's modules as a whole, or any other expression or declaration. */
export type Origin = PackageExport | { namespace: ProgramModule } | { module: ProgramModule; node: AnyNode }

const MAX_STEPS = 50
/** What compilers wrap `require()` in. */
const INTEROP = /^_+(toESM|importDefault|importStar|interopRequire\w+)$/

export function isReassigned({ references }: Variable): boolean {
  return references.some((reference) => reference.isWrite() && !reference.init)
}

export function packageOf(module: ProgramModule, node: AnyNode): PackageExport | undefined {
  const origin = originOf(module, node)
  return origin && 'folder' in origin ? origin : undefined
}

/** The package's export that a name stands for, wherever in the module it is used. */
export function originOfName(module: ProgramModule, name: string): PackageExport | undefined {
  const uses = module.nodes.filter((node) => node.type === 'Identifier' && node.name === name)
  const variables = new Set(uses.map((use) => module.referenceAt(use)?.resolved ?? undefined))
  const isConstant = (variable?: Variable): boolean =>
    (variable?.references.filter((each) => each.isWrite()).length ?? 0) < 2
  const origins = [...variables].map((variable) =>
    isConstant(variable) ? variableOrigin(module, variable) : undefined,
  )
  const [first] = origins
  if (!origins.every((origin) => origin && 'folder' in origin && !origin.path.includes(''))) return undefined
  return new Set(origins.map((origin) => JSON.stringify(origin))).size === 1 ? (first as PackageExport) : undefined
}

export function functionOf(
  module: ProgramModule,
  node: AnyNode,
): { module: ProgramModule; node: FunctionNode & AnyNode } | undefined {
  const origin = originOf(module, node)
  return origin && 'node' in origin && isFunction(origin.node)
    ? { module: origin.module, node: origin.node as FunctionNode & AnyNode }
    : undefined
}

export function originOf(module: ProgramModule, node: AnyNode, steps = 0): Origin | undefined {
  if (steps > MAX_STEPS) return undefined
  const follow = (inner: AnyNode): Origin | undefined => originOf(module, inner, steps + 1)
  const loaded = loadedBy(node)
  if (loaded) return moduleOrigin(module, loaded)
  switch (node.type) {
    case 'Identifier':
      return variableOrigin(module, module.referenceAt(node)?.resolved ?? undefined, steps + 1)
    case 'MemberExpression':
      return memberOf(
        follow(node.object),
        node.computed ? (literalText(node.property) ?? '') : (nameIn(node.property) ?? ''),
        steps + 1,
      )
    case 'ChainExpression':
      return follow(node.expression)
    case 'SequenceExpression':
      return follow(node.expressions.at(-1) as AnyNode)
    case 'AwaitExpression':
      return follow(node.argument)
    case 'CallExpression':
      return node.arguments[0] && INTEROP.test(nameIn(node.callee) ?? '') ? follow(node.arguments[0]) : { module, node }
    default:
      return { module, node }
  }
}

export function variableOrigin(module: ProgramModule, variable: Variable | undefined, steps = 0): Origin | undefined {
  const [definition] = variable?.defs ?? []
  if (!variable || !definition || definition.type === 'Parameter') return undefined
  const node = definition.node as AnyNode
  if (definition.type === 'ImportBinding') {
    const specifier = String((definition.parent as unknown as ImportDeclaration).source.value)
    const [name] = importedPathOf(node as ImportDeclaration['specifiers'][number])
    const whole = moduleOrigin(module, { kind: 'import', specifier }, module.importKind)
    return name === undefined ? whole : memberOf(whole, name, steps + 1)
  }
  if (node.type !== 'VariableDeclarator') return { module, node }
  // A variable that is declared first and given a package later, in a `try` for one, still stands for the package.
  const value = node.init ?? (variable.references.find(({ writeExpr }) => writeExpr)?.writeExpr as AnyNode | undefined)
  const whole = value && originOf(module, value, steps + 1)
  if (node.id.type === 'Identifier') return whole
  const property =
    node.id.type === 'ObjectPattern' &&
    node.id.properties.find(
      ({ start, end }) => start <= (definition.name as AnyNode).start && (definition.name as AnyNode).end <= end,
    )
  return property && property.type === 'Property' ? memberOf(whole, nameIn(property.key) ?? '', steps + 1) : undefined
}

function moduleOrigin(
  module: ProgramModule,
  { kind, specifier }: Omit<ModuleRequest, 'from'>,
  ranAs = kind,
): Origin | undefined {
  const namespace = module.neighbour(specifier)
  const requested = packageRequested(module.file, ranAs, specifier)
  if (!namespace) return requested && { ...requested, path: [] }
  const assigned = kind === 'require' ? assignedTo(namespace, /^module\.exports$/) : undefined
  return assigned && assigned.type !== 'CallExpression' ? originOf(namespace, assigned, MAX_STEPS / 2) : { namespace }
}

function memberOf(owner: Origin | undefined, name: string, steps: number): Origin | undefined {
  if (!owner || steps > MAX_STEPS) return undefined
  if ('folder' in owner) return { ...owner, path: [...owner.path, name] }
  if ('namespace' in owner) return exportOf(owner.namespace, name, steps + 1)
  const properties = owner.node.type === 'ObjectExpression' ? owner.node.properties : []
  const property = properties.findLast((each) => each.type === 'Property' && nameIn(each.key) === name)
  return property?.type === 'Property' ? originOf(owner.module, property.value, steps + 1) : undefined
}

/** The variable, or the expression, that an ES module exports under a name. */
export function localExportOf(module: ProgramModule, name: string): Variable | AnyNode | undefined {
  for (const node of module.program.body) {
    if (node.type === 'ExportDefaultDeclaration' && name === 'default') return node.declaration
    if (node.type !== 'ExportNamedDeclaration' || node.source) continue
    const declared = node.declaration && module.variableNamed(name)
    const at = (declared?.defs[0]?.name as AnyNode | undefined)?.start ?? -1
    if (declared && node.start <= at && at < node.end) return declared
    const local = node.specifiers.find(({ exported }) => nameIn(exported) === name)?.local
    if (local) return module.variableNamed(nameIn(local) as string)
  }
  return undefined
}

export function exportOf(module: ProgramModule, name: string, steps: number): Origin | undefined {
  const local =
    localExportOf(module, name) ?? assignedTo(module, new RegExp(`^(module\\.)?exports\\.${name.replace(/\W/g, '.')}$`))
  if (local) return 'defs' in local ? variableOrigin(module, local, steps) : originOf(module, local, steps)
  const whole = assignedTo(module, /^module\.exports$/)
  if (whole)
    return name === 'default' ? originOf(module, whole, steps) : memberOf(originOf(module, whole, steps), name, steps)
  const from = (source: AnyNode): Origin | undefined =>
    moduleOrigin(module, { kind: 'import', specifier: literalText(source) as string }, module.importKind)
  let passedOn: Origin | undefined
  for (const node of module.program.body) {
    if (node.type === 'ExportNamedDeclaration' && node.source) {
      const local = node.specifiers.find(({ exported }) => nameIn(exported) === name)?.local
      if (local) return memberOf(from(node.source), nameIn(local) as string, steps)
    } else if (node.type === 'ExportAllDeclaration') {
      if (node.exported && nameIn(node.exported) === name) return from(node.source)
      if (!node.exported) passedOn ??= memberOf(from(node.source), name, steps)
    }
  }
  return passedOn
}

/** What a script's top level assigns last to a target. */
function assignedTo(module: ProgramModule, target: RegExp): AnyNode | undefined {
  const assignments = module.program.body.flatMap((node) =>
    node.type === 'ExpressionStatement' && node.expression.type === 'AssignmentExpression' ? node.expression : [],
  )
  return assignments.findLast(({ left }) => target.test(module.textOf(left)))?.right
}
