/** Reads off a package's module what must travel with it. */
import { readFileSync } from 'node:fs'
import type { AnyNode, Program } from 'acorn'
import { ancestor } from 'acorn-walk'
import { ENVIRONMENT_GLOBALS } from '../../task/environment.js'
import { LOADER_NAME, type ModuleRequest } from '../../task/library.js'
import { manifestIn, scopeOf } from './folders.js'
import { literalText, parseModule } from './syntax.js'

export interface Dependency extends Omit<ModuleRequest, 'from'> {
  /** Whether an `import` or `export` declaration names the module, so that the bundler links the two. */
  isDeclared: boolean
  /** Whether the module is asked for inside a `try`. */
  isOptional?: boolean
}

export interface ScannedModule {
  /** In `node-module` a script's default export is all of its exports. In `module` it is what a compiler marked so. */
  format: 'script' | 'module' | 'node-module'
  /** The text, unless the file's own bytes will do. */
  text: string | undefined
  dependencies: Dependency[]
  /** Where `import(`, `import.meta` and an import's attributes stand in the text. */
  importCalls: number[]
  metas: { start: number; end: number }[]
  attributes: { start: number; end: number }[]
  awaitsAtTopLevel: boolean
  /** The environment's globals that the module may use. */
  globals: Set<string>
  /** The environment variables that the module reads by name. */
  variables: Set<string>
  /** Names of files that the module's strings end with. */
  fileNames: Set<string>
  computesImports: boolean
  /** Whether the module asks where it is, or fetches. */
  looksForFiles: boolean
  /** Whether the module names one of Node's functions for ciphers, signatures or key exchange. */
  namesCiphers: boolean
  /** Whether the module is empty, or needs a page. */
  isUnfitForTasks: boolean
}

const FILE_NAME = /[\w@.+-]*\w\.[a-z]\w{0,7}$/i
const MAX_FILE_NAME_LENGTH = 120
/** What packages call the global object, also once minified. */
const GLOBAL_OBJECT = /^_*(\w*global\w*|self|window|root|[\w$]{1,2})$/i
const LOOKS_FOR_FILES = new Set(['__dirname', '__filename', 'fetch', 'readFile', 'readFileSync'])
const CIPHER_NAMES = /\b(create((Ci|Deci)pher(iv)?|Sign|Verify|ECDH|DiffieHellman)|publicEncrypt|privateDecrypt)\b/
const PAGE_GLOBALS = new Set(['window', 'document'])

export function scanModule(file: string): ScannedModule {
  const module: ScannedModule = {
    ...{ format: 'script', text: undefined, dependencies: [], importCalls: [], metas: [], attributes: [] },
    ...{ globals: new Set(), variables: new Set(), fileNames: new Set(), namesCiphers: false },
    ...{ awaitsAtTopLevel: false, computesImports: false, looksForFiles: false, isUnfitForTasks: false },
  }
  if (/\.(json|node)$/.test(file)) return module
  const isNodeModule =
    /\.(m[jt]s|wasm)$/.test(file) || (!/\.c[jt]s$/.test(file) && manifestIn(scopeOf(file)).type === 'module')
  const compiled = compile(file)
  const text = compiled ?? readFileSync(file, 'utf8')
  const program = parseModule(text, {}, isNodeModule ? ['module'] : ['script', 'module'])
  // A file that does not parse fails if a task loads it, as it would on the driver.
  if (!program) return module
  if (program.sourceType === 'module') module.format = isNodeModule ? 'node-module' : 'module'
  module.text = module.format === 'script' ? compiled : text
  collect(program, module)
  module.namesCiphers = CIPHER_NAMES.test(text)
  return module
}

/** JavaScript for a file that is something else. */
function compile(file: string): string | undefined {
  try {
    if (file.endsWith('.wasm')) return moduleAround(new WebAssembly.Module(readFileSync(file)))
    if (!/\.([cm]?ts|[jt]sx)$/.test(file)) return undefined
    const { transformSync } = require('esbuild') as typeof import('esbuild')
    return transformSync(readFileSync(file), { loader: file.endsWith('x') ? 'tsx' : 'ts', logLevel: 'silent' }).code
  } catch {
    return undefined
  }
}

declare const WebAssembly: {
  Module: (new (
    bytes: Uint8Array,
  ) => object) & {
    imports(module: object): { module: string }[]
    exports(module: object): { name: string }[]
  }
}

/** What an import of a .wasm file means: an instance that is given the modules that it names. */
function moduleAround(wasm: object): string {
  const quote = JSON.stringify
  const sources = [...new Set(WebAssembly.Module.imports(wasm).map(({ module }) => quote(module)))]
  const imports = sources.map((source, index) => `${source}: import${index}`)
  return [
    ...sources.map((source, index) => `import * as import${index} from ${source}`),
    `const bytes = ${LOADER_NAME}.read(import.meta.filename)`,
    `const instance = new WebAssembly.Instance(new WebAssembly.Module(bytes), { ${imports} })`,
    ...WebAssembly.Module.exports(wasm).map(
      ({ name }, index) =>
        `const export${index} = instance.exports[${quote(name)}]; export { export${index} as ${quote(name)} }`,
    ),
  ].join('\n')
}

function isNamed(node: AnyNode, name: string): boolean {
  return node.type === 'Identifier' && node.name === name
}

function collect(program: Program, module: ScannedModule): void {
  const specifiers = new Set<AnyNode | undefined>()
  const [usedAtOnce, probed] = [new Set<string>(), new Set<string>()]
  const isAtTopLevel = (ancestors: AnyNode[]): boolean => !ancestors.some(({ type }) => type.includes('Function'))
  const depend = (
    source: AnyNode | undefined,
    kind: Dependency['kind'],
    isDeclared: boolean,
    ancestors: AnyNode[] = [],
  ): void => {
    const specifier = literalText(source)
    specifiers.add(source)
    if (specifier === undefined) module.computesImports = true
    else
      module.dependencies.push({
        kind,
        specifier,
        isDeclared,
        isOptional: ancestors.some(({ type }) => type === 'TryStatement'),
      })
  }
  const declaration = ({
    source,
    end,
    attributes,
  }: AnyNode & { source?: AnyNode | null; attributes: unknown[] }): void => {
    if (source) depend(source, 'import', true)
    if (source && attributes.length > 0) module.attributes.push({ start: source.end, end })
  }
  const strings: [node: AnyNode, text: string][] = []
  const noteName = (name: string): void => {
    if (ENVIRONMENT_GLOBALS.has(name)) module.globals.add(name)
    module.looksForFiles ||= LOOKS_FOR_FILES.has(name)
  }
  ancestor(program, {
    ImportDeclaration: declaration,
    ExportNamedDeclaration: declaration,
    ExportAllDeclaration: declaration,
    ImportExpression({ start, source }, _state, ancestors) {
      depend(source, 'import', false, ancestors)
      module.importCalls.push(start)
    },
    CallExpression({ callee, arguments: [first] }, _state, ancestors) {
      if (callee.type === 'MemberExpression' && isNamed(callee.property, 'getBuiltinModule')) {
        module.dependencies.push({ kind: 'require', specifier: 'node:module', isDeclared: false })
        depend(first, 'require', false)
      }
      const isResolve = callee.type === 'MemberExpression' && isNamed(callee.property, 'resolve')
      if (isNamed(isResolve ? callee.object : callee, 'require')) depend(first, 'require', false, ancestors)
    },
    MetaProperty({ meta, start, end }) {
      if (meta.name !== 'import') return
      module.metas.push({ start, end })
      module.looksForFiles = true
    },
    AwaitExpression(_node, _state, ancestors) {
      module.awaitsAtTopLevel ||= isAtTopLevel(ancestors)
    },
    ForOfStatement(node, _state, ancestors) {
      module.awaitsAtTopLevel ||= node.await && isAtTopLevel(ancestors)
    },
    Identifier({ name }, _state, ancestors) {
      noteName(name)
      if (!PAGE_GLOBALS.has(name)) return
      if (ancestors.at(-2)?.type === 'UnaryExpression') probed.add(name)
      else if (isAtTopLevel(ancestors)) usedAtOnce.add(name)
    },
    MemberExpression({ object, property, computed }) {
      if (computed || property.type !== 'Identifier') return
      if (object.type === 'MemberExpression' && isNamed(object.object, 'process') && isNamed(object.property, 'env'))
        module.variables.add(property.name)
      if (property.name.startsWith('readFile') || (object.type === 'Identifier' && GLOBAL_OBJECT.test(object.name)))
        noteName(property.name)
    },
    Literal(node) {
      if (typeof node.value === 'string' && node.value.includes('.')) strings.push([node, node.value])
    },
    TemplateLiteral(node) {
      strings.push([node, node.quasis.at(-1)?.value.cooked ?? ''])
    },
  })
  for (const [node, text] of strings) {
    const name = !specifiers.has(node) && FILE_NAME.exec(text.slice(-MAX_FILE_NAME_LENGTH))?.[0]
    if (name) module.fileNames.add(name)
  }
  const isBlank = (node: AnyNode): boolean =>
    'directive' in node || (node.type === 'ExportNamedDeclaration' && !node.declaration && node.specifiers.length === 0)
  module.isUnfitForTasks = program.body.every(isBlank) || (usedAtOnce.size > 0 && probed.size === 0)
}
