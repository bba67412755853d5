import { readFileSync, realpathSync, statSync } from 'node:fs'
import { SourceMap } from 'node:module'
import { basename, dirname, resolve } from 'node:path'
import { type AnyNode, getLineInfo, type Program } from 'acorn'
import { fullAncestor } from 'acorn-walk'
import { analyze, type Reference, type Variable } from 'eslint-scope'
import { firstIndexWhere } from '../../base/collections.js'
import type { ModuleRequest } from '../../task/library.js'
import { ranAsCommonJs } from '../closures/modules.js'
import { TYPED_FILE, typedProgram } from '../closures/typed.js'
import { isInside, packageFolderOf } from '../packages/folders.js'
import { literalText, loadedBy, parseModule } from '../packages/syntax.js'

/** A place in a file as it was written. Both numbers count from 1. */
export interface Position {
  line: number
  column: number
}

const CODE_FILE = /\.[cm]?[jt]sx?$/
const BRANCHES = /^(If|For|While|DoWhile|Switch|Conditional|Logical|Catch)|Function/
const IMPLIED_ENDINGS = ['', '.ts', '.tsx', '.js', '.jsx', '/index.ts', '/index.js']

const modules = new Map<string, ProgramModule | undefined>()

export function isFunction(node: AnyNode): boolean {
  return node.type.includes('Function')
}

export function contains(outer: AnyNode, inner: AnyNode): boolean {
  return outer.start <= inner.start && inner.end <= outer.end
}

/** One of the user's own files, read from disk, so that it looks the same whichever loader or compiler has run it. */
export class ProgramModule {
  /** Every node, each before those around it. */
  readonly nodes: AnyNode[] = []
  private readonly indices = new Map<AnyNode, number>()
  private readonly parents = new Map<AnyNode, AnyNode | undefined>()
  private readonly references = new Map<unknown, Reference>()
  private marks: { node: AnyNode; start: number }[] | undefined
  private readonly topLevel: Map<string, Variable>

  private constructor(
    readonly file: string,
    readonly text: string,
    readonly program: Program,
    private readonly sourceMap: SourceMap | undefined,
  ) {
    fullAncestor(program, (node, _state, ancestors) => {
      if (!this.parents.has(node as AnyNode)) this.indices.set(node as AnyNode, this.nodes.push(node as AnyNode) - 1)
      this.parents.set(node as AnyNode, ancestors.at(-2) as AnyNode | undefined)
    })
    const { scopes } = analyze(program as Parameters<typeof analyze>[0], {
      ecmaVersion: 2024,
      sourceType: 'module',
      ignoreEval: true,
    })
    for (const reference of scopes.flatMap((scope) => scope.references))
      this.references.set(reference.identifier, reference)
    this.topLevel = scopes[1]?.set ?? new Map()
  }

  /** Nothing for a file of a package or of ours, and for one that cannot be read or parsed. */
  static at(file: string): ProgramModule | undefined {
    if (file === TYPED_FILE) return ProgramModule.typed()
    if (!modules.has(file)) {
      const isOwn = CODE_FILE.test(file) && !packageFolderOf(file) && !isInside(__dirname, file)
      modules.set(file, isOwn ? ProgramModule.read(file) : undefined)
    }
    return modules.get(file)
  }

  /** Each entry of the REPL makes a new module, whose text starts with the statements of the last. */
  private static typed(): ProgramModule | undefined {
    const text = typedProgram()
    if (modules.get(TYPED_FILE)?.text !== text) {
      const program = parseModule(text, { ranges: true, allowAwaitOutsideFunction: true })
      modules.set(TYPED_FILE, program && new ProgramModule(TYPED_FILE, text, program, undefined))
    }
    return modules.get(TYPED_FILE)
  }

  /** How the module's `import` declarations have loaded packages. A package may have a build for each way. */
  get importKind(): ModuleRequest['kind'] {
    return ranAsCommonJs(this.file) ? 'require' : 'import'
  }

  private static read(file: string): ProgramModule | undefined {
    try {
      const written = readFileSync(file, 'utf8')
      const { code, map } = /(ts|x)$/.test(file)
        ? (require('esbuild') as typeof import('esbuild')).transformSync(written, {
            ...{ loader: file.endsWith('x') ? 'tsx' : 'ts', sourcemap: true, sourcesContent: false },
            ...{ supported: { decorators: false }, logLevel: 'silent' },
            // Only the older kind of decorator may stand on a parameter.
            tsconfigRaw: { compilerOptions: { experimentalDecorators: true } },
          })
        : { code: written, map: '' }
      const program = parseModule(code, { ranges: true })
      return program && new ProgramModule(file, code, program, map ? new SourceMap(JSON.parse(map)) : undefined)
    } catch {
      return undefined
    }
  }

  /** The program's module that a relative specifier names. TypeScript's imports may end in `.js`, or in nothing. */
  neighbour(specifier: string): ProgramModule | undefined {
    if (!specifier.startsWith('.')) return undefined
    const path = resolve(dirname(this.file), specifier)
    const candidates = [...IMPLIED_ENDINGS.map((ending) => path + ending), path.replace(/js(x?)$/, 'ts$1')]
    const file = candidates.find((candidate) => isFile(candidate))
    return file === undefined ? undefined : ProgramModule.at(realpathSync(file))
  }

  /** The program's modules that this one may load by a fixed name. */
  neighbours(): ProgramModule[] {
    return this.specifiers().flatMap((specifier) => this.neighbour(specifier) ?? [])
  }

  /** The fixed names by which the module may load others. */
  specifiers(): string[] {
    return this.nodes.flatMap((node) => ('source' in node ? literalText(node.source) : loadedBy(node)?.specifier) ?? [])
  }

  /** A node and all that is inside it, in the order of `nodes`. */
  nodesIn(node: AnyNode): AnyNode[] {
    const last = this.indices.get(node) as number
    let first = last
    while (first > 0 && contains(node, this.nodes[first - 1] as AnyNode)) first--
    return this.nodes.slice(first, last + 1)
  }

  /** The nodes that running a statement evaluates itself, and not in a function of its own. */
  ownNodesIn(statement: AnyNode): AnyNode[] {
    const owner = this.ownerOf(statement)
    return this.nodesIn(statement).filter((node) => this.ownerOf(node) === owner)
  }

  /** Whether running a statement may skip or repeat a node in it. */
  isConditional(node: AnyNode, statement: AnyNode): boolean {
    return [...this.ancestorsOf(node)].some((each) => contains(statement, each) && BRANCHES.test(each.type))
  }

  parentOf(node: AnyNode): AnyNode | undefined {
    return this.parents.get(node)
  }

  /** Innermost first. */
  *ancestorsOf(node: AnyNode): Generator<AnyNode> {
    for (let parent = this.parentOf(node); parent; parent = this.parentOf(parent)) yield parent
  }

  statementAround(node: AnyNode): AnyNode | undefined {
    return [node, ...this.ancestorsOf(node)].find(({ type }) => /(Statement|Declaration)$/.test(type))
  }

  /** The function, or else the program, whose run evaluates a node. */
  ownerOf(node: AnyNode): AnyNode {
    for (const ancestor of this.ancestorsOf(node)) if (isFunction(ancestor)) return ancestor
    return this.program
  }

  referenceAt(node: AnyNode): Reference | undefined {
    return this.references.get(node)
  }

  variableNamed(name: string): Variable | undefined {
    return this.topLevel.get(name)
  }

  textOf({ start, end }: AnyNode): string {
    return this.text.slice(start, end)
  }

  positionOf({ start }: Pick<AnyNode, 'start'>): Position {
    const { line, column } = getLineInfo(this.text, start)
    const entry = this.sourceMap?.findEntry(line - 1, column)
    return entry && 'originalLine' in entry
      ? { line: entry.originalLine + 1, column: entry.originalColumn + 1 }
      : { line, column: column + 1 }
  }

  /** The file's name and a node's line. */
  placeOf(node: AnyNode): string {
    return `${basename(this.file)}:${this.positionOf(node).line}`
  }

  /** The node that a frame of a stack trace points at: the last that starts at or before the position. */
  nodeAt({ line, column }: Position): AnyNode | undefined {
    // A call's frame points at the method's name, which may follow the text of a callback.
    this.marks ??= this.nodes
      .map((node) => ({ node, start: node.type === 'MemberExpression' ? node.property.start : node.start }))
      .sort((left, right) => left.start - right.start || right.node.end - left.node.end)
    const isPast = (mark: { start: number }): boolean => {
      const start = this.positionOf(mark)
      return start.line > line || (start.line === line && start.column > column)
    }
    return this.marks[firstIndexWhere(this.marks, isPast) - 1]?.node
  }
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile()
  } catch {
    return false
  }
}
