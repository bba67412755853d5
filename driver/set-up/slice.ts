/** Cuts a statement or an expression out of the program, with the declarations that it needs, as a function that a slot can run. */
import { isBuiltin } from 'node:module'
import type { AnyNode, ImportDeclaration } from 'acorn'
import type { Variable } from 'eslint-scope'
import { getOrCreate } from '../../base/collections.js'
import { ENVIRONMENT_GLOBALS, PORTABLE_NODE_MODULES } from '../../task/environment.js'
import { TASK_GLOBALS } from '../../task/globals.js'
import { LOADER_NAME, type ModuleRequest } from '../../task/library.js'
import { packageRequested } from '../packages/requests.js'
import { importedPathOf, loadedBy, nameIn, sourceLoadedBy } from '../packages/syntax.js'
import { isDiscarded, targetOf } from './effects.js'
import { isReassigned, localExportOf, packageOf, variableOrigin } from './origins.js'
import { contains, isFunction, type ProgramModule } from './program-module.js'

export interface Slice {
  source: string
  requests: ModuleRequest[]
  /** The statement, and the declarations of its module that go with it. */
  nodes: AnyNode[]
}

/** Its message completes "It cannot be carried, since it ". */
export class Obstacle extends Error {}

/** Whether set-up that was carried stands between two offsets of a module. */
export type HasStepBetween = (module: ProgramModule, start: number, end: number) => boolean

const UNREPEATABLE_GLOBALS = new Set(['process', 'fetch', 'crypto', 'performance'])
const UNREPEATABLE_CALL = /^(Math\.random|Date\.now)\(|^new Date(\(\))?$/
const ONLY_READS = /^(console|JSON|assert|Object\.(keys|values|entries|freeze)|structuredClone)\b/
const READING_METHODS =
  /^(map|filter|slice|join|includes|indexOf|forEach|has|get|keys|values|entries|concat|at|find|some|every|reduce|to[A-Z]\w*)$/
const MAX_NESTING = 20

/** @throws Obstacle if running the statement in a slot might not do what it did on the driver. */
export function sliceOf(module: ProgramModule, statement: AnyNode, hasStepBetween: HasStepBetween): Slice {
  const requests: ModuleRequest[] = []
  const slicer = new Slicer(module, statement.start, requests, hasStepBetween, 0)
  const body = slicer.around(statement)
  const parameters = requests.map((_, index) => LOADER_NAME + index)
  return {
    source: `(async function (${parameters}) {'use strict'\n${body}\n})`,
    requests,
    nodes: [statement, ...slicer.texts.keys()],
  }
}

/** Gathers from one module what a statement at `offset`, or an export, needs. */
class Slicer {
  private root: AnyNode | undefined
  private readonly imports: string[] = []
  readonly texts = new Map<AnyNode, string>()
  private readonly variables = new Set<Variable>()

  constructor(
    private readonly module: ProgramModule,
    private readonly offset: number,
    private readonly requests: ModuleRequest[],
    private readonly hasStepBetween: HasStepBetween,
    private readonly nesting: number,
  ) {
    if (nesting > MAX_NESTING) throw new Obstacle('depends on modules that import each other')
  }

  around(statement: AnyNode): string {
    const own =
      statement.type === 'ExportNamedDeclaration' || statement.type === 'ExportDefaultDeclaration'
        ? statement.declaration
        : statement
    this.root = own?.type === 'ExpressionStatement' ? own.expression : (own ?? statement)
    // What the driver has left running had time to end before the action, so a slot waits for it.
    const text = this.copy(this.root)
    return this.before(this.root.type.endsWith('Expression') ? `await (${text})` : `{ ${text} }`)
  }

  private returning(local: Variable | AnyNode): string {
    if ('defs' in local) this.need(local)
    return `await (async () => { ${this.before(`return (${'defs' in local ? local.name : this.copy(local)})`)} })()`
  }

  private before(last: string): string {
    const declarations = [...this.texts].sort(([left], [right]) => left.start - right.start).map(([, text]) => text)
    return [...this.imports, ...declarations, last].join(';\n')
  }

  /** A node's text, once all that it needs is in the slice. */
  private copy(node: AnyNode): string {
    const { module } = this
    let [text, copied] = ['', node.start]
    const inside = module.nodesIn(node).sort((left, right) => left.start - right.start || right.end - left.end)
    for (const each of inside) {
      if (each.start < copied) continue
      const loaded = loadedBy(each)
      if (loaded) {
        const parameter = this.parameterFor(loaded)
        text +=
          module.text.slice(copied, each.start) +
          (loaded.kind === 'import' ? `Promise.resolve(${parameter})` : parameter)
        copied = each.end
      } else this.check(each, node)
    }
    return text + module.text.slice(copied, node.end)
  }

  private check(node: AnyNode, within: AnyNode): void {
    const { module } = this
    const runsAtOnce = (): boolean => !contains(within, module.ownerOf(node)) || module.ownerOf(node) === module.program
    if (node.type === 'MetaProperty') throw new Obstacle(`uses ${module.textOf(node)}`)
    if (sourceLoadedBy(node)) throw new Obstacle('loads a module by a computed name')
    if (node.type === 'ReturnStatement' && runsAtOnce()) throw new Obstacle('may return early')
    if (/^(Call|New)Expression$/.test(node.type) && UNREPEATABLE_CALL.test(module.textOf(node)) && runsAtOnce())
      throw new Obstacle(`uses ${module.textOf(node)}`)
    const reference = module.referenceAt(node)
    if (!reference) return
    const { name } = reference.identifier
    const declared = reference.resolved?.defs[0]?.name as AnyNode | undefined
    if (declared && reference.resolved) {
      if (!contains(within, declared)) this.need(reference.resolved)
    } else if (
      !reference.resolved &&
      (UNREPEATABLE_GLOBALS.has(name) || !(TASK_GLOBALS.has(name) || ENVIRONMENT_GLOBALS.has(name)))
    ) {
      throw new Obstacle(`uses ${name}, which stays on the driver`)
    }
  }

  private parameterFor({ kind, specifier }: Omit<ModuleRequest, 'from'>): string {
    const isPortable = isBuiltin(specifier) && PORTABLE_NODE_MODULES.has(specifier.replace('node:', ''))
    const request = isPortable
      ? { from: '/program', kind, specifier }
      : packageRequested(this.module.file, kind, specifier)?.request
    if (!request) throw new Obstacle(`depends on ${specifier}, which stays on the driver`)
    return this.parameterOf(request)
  }

  private parameterOf(request: ModuleRequest): string {
    return LOADER_NAME + (this.requests.push(request) - 1)
  }

  private need(variable: Variable): void {
    if (this.variables.has(variable)) return
    this.variables.add(variable)
    const { module } = this
    const {
      name,
      defs: [definition],
    } = variable
    const node = definition?.node as AnyNode
    if (definition?.type === 'ImportBinding') this.imports.push(`const ${name} = ${this.imported(variable)}`)
    else if (isReassigned(variable)) throw new Obstacle(`depends on \`${name}\`, which changes`)
    else if (
      definition?.type === 'ClassName' &&
      variable.references.filter(({ identifier }) => !contains(node, identifier as AnyNode)).length > 1
    )
      throw new Obstacle(`would use a second copy of the class ${name}`)
    else if (definition?.type === 'ClassName' || definition?.type === 'FunctionName') this.add(node, '')
    else if (
      node.type === 'VariableDeclarator' &&
      node.init &&
      !/^For/.test(module.parentOf(module.parentOf(node) as AnyNode)?.type ?? '')
    ) {
      if (this.readsSetting(node.init)) throw new Obstacle(`depends on \`${name}\`, which was read before other set-up`)
      this.add(node, 'let ')
    } else throw new Obstacle(`depends on \`${name}\`, which only the running program knows`)
    this.followChanges(variable)
  }

  private add(node: AnyNode, keyword: string): void {
    getOrCreate(this.texts, node, () => {
      this.texts.set(node, '')
      return keyword + this.copy(node)
    })
  }

  /** Whether a value is a package's setting that earlier steps may have changed by the time that a slot reads it. */
  private readsSetting(value: AnyNode): boolean {
    const { module } = this
    const isRead = (node: AnyNode): boolean => node.type === 'MemberExpression' && packageOf(module, node) !== undefined
    return this.hasStepBetween(module, value.end, this.offset) && module.ownNodesIn(value).some(isRead)
  }

  private imported(variable: Variable): string {
    const { module } = this
    const { node, parent } = variable.defs[0] as unknown as {
      node: ImportDeclaration['specifiers'][number]
      parent: ImportDeclaration
    }
    const specifier = String(parent.source.value)
    const along = (parameter: string, kind: ModuleRequest['kind'], path: string[]): string => {
      // Compilers take a plain CommonJS module for its own default export.
      const isWrapped = kind === 'require' && path[0] === 'default'
      const start = isWrapped ? `(${parameter}.__esModule ? ${parameter} : { default: ${parameter} })` : parameter
      return start + path.map((key) => `[${JSON.stringify(key)}]`).join('')
    }
    const kind = module.importKind
    const neighbour = module.neighbour(specifier)
    if (!neighbour) return along(this.parameterFor({ kind, specifier }), kind, importedPathOf(node))
    const origin = variableOrigin(module, variable)
    if (origin && 'folder' in origin) return along(this.parameterOf(origin.request), origin.request.kind, origin.path)
    const local = localExportOf(neighbour, importedPathOf(node)[0] ?? '')
    if (!local) throw new Obstacle(`depends on \`${variable.name}\` of ${specifier}`)
    return new Slicer(neighbour, neighbour.text.length, this.requests, this.hasStepBetween, this.nesting + 1).returning(
      local,
    )
  }

  /** Takes along the statements that fill an object in before it is used. Any other change to the object is an obstacle. */
  private followChanges(variable: Variable): void {
    const { module } = this
    const origin = variableOrigin(module, variable)
    if (origin && ('folder' in origin || ('node' in origin && /Literal$/.test(origin.node.type)))) return
    for (const { identifier } of variable.references) {
      const use = identifier as AnyNode
      if (
        (this.root && contains(this.root, use)) ||
        !this.mayChange(use, origin !== undefined && 'node' in origin && isFunction(origin.node))
      )
        continue
      const statement = [...module.ancestorsOf(use)].find(
        (each) =>
          /^(Program|BlockStatement)$/.test(module.parentOf(each)?.type ?? '') &&
          contains(module.parentOf(each) as AnyNode, variable.defs[0]?.name as AnyNode),
      ) as AnyNode
      const isBefore = statement.end <= this.offset && module.ownerOf(use) === module.ownerOf(statement)
      if (isBefore && !/Declaration$/.test(statement.type)) this.add(statement, '')
      else if (![...this.texts.keys()].some((copied) => contains(copied, use)))
        throw new Obstacle(`depends on \`${variable.name}\`, which changes`)
    }
  }

  private mayChange(use: AnyNode, isCode: boolean): boolean {
    const { module } = this
    let reached = use
    for (
      let parent = module.parentOf(use);
      parent?.type === 'MemberExpression' && parent.object === reached;
      parent = module.parentOf(parent)
    )
      reached = parent
    const user = module.parentOf(reached) as AnyNode
    if (targetOf(user) === reached) return true
    if (isCode || user.type !== 'CallExpression') return false
    if (user.callee === reached)
      return reached.type === 'MemberExpression' && !READING_METHODS.test(nameIn(reached.property) ?? '')
    return (
      reached === use &&
      isDiscarded(module, user) &&
      !ONLY_READS.test(module.textOf(user.callee)) &&
      !packageOf(module, user.callee)
    )
  }
}
