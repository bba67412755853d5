import { type AnyNode, type ImportDeclaration, type Options, type Program, parse } from 'acorn'
import type { ModuleRequest } from '../../task/library.js'

/** Parses a file as the first of the source types that fits. */
export function parseModule(
  text: string,
  options: Pick<Options, 'ranges' | 'allowAwaitOutsideFunction'> = {},
  sourceTypes: Options['sourceType'][] = ['module', 'script'],
): Program | undefined {
  for (const sourceType of sourceTypes) {
    try {
      return parse(text, {
        ...options,
        ecmaVersion: 'latest',
        sourceType,
        allowReturnOutsideFunction: sourceType === 'script',
      })
    } catch {}
  }
  return undefined
}

export function literalText(node: AnyNode | null | undefined): string | undefined {
  if (node?.type === 'Literal') return typeof node.value === 'string' ? node.value : undefined
  const isPlain = node?.type === 'TemplateLiteral' && node.expressions.length === 0
  return isPlain ? (node.quasis[0]?.value.cooked ?? undefined) : undefined
}

/** An identifier's name, or a string's text. */
export function nameIn(node: AnyNode | null | undefined): string | undefined {
  return node?.type === 'Identifier' ? node.name : literalText(node)
}

/** The properties that lead from a module's namespace to what an import binds. */
export function importedPathOf(binding: ImportDeclaration['specifiers'][number]): string[] {
  if (binding.type === 'ImportSpecifier') return [nameIn(binding.imported) as string]
  return binding.type === 'ImportDefaultSpecifier' ? ['default'] : []
}

/** esbuild numbers a `require` that an ES module declares with `createRequire`. */
export function isRequireName(name: string | undefined = ''): boolean {
  return /^require\d*$/.test(name)
}

/** The argument of a `require()` or an `import()`. */
export function sourceLoadedBy(node: AnyNode): AnyNode | undefined {
  if (node.type === 'ImportExpression') return node.source
  if (node.type !== 'CallExpression') return undefined
  const { callee } = node
  const isRequire =
    callee.type === 'CallExpression' ? nameIn(callee.callee) === 'createRequire' : isRequireName(nameIn(callee))
  return isRequire ? node.arguments[0] : undefined
}

/** What a `require()` or `import()` of a fixed name asks for. */
export function loadedBy(node: AnyNode): Omit<ModuleRequest, 'from'> | undefined {
  const specifier = literalText(sourceLoadedBy(node))
  return specifier === undefined
    ? undefined
    : { kind: node.type === 'CallExpression' ? 'require' : 'import', specifier }
}
