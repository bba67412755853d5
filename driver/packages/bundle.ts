/**
 * Joins a shipment's ES modules into one script, where they reach each other's variables at no cost.
 * Each module is evaluated only when first asked for. Any other module is reached through the slot's loader.
 */
import type { OnLoadResult, Plugin } from 'esbuild'
import { LOADER_NAME as LOADER } from '../../task/library.js'
import type { ScannedModule } from './scan.js'

export interface LinkedModule extends ScannedModule {
  /** The path that each specifier leads to, or null. */
  targets: Map<string, string | null>
}

/** How a module outside the bundle is loaded. An `async` one, or one that it imports, awaits at its top level. */
export type Loading = 'script' | 'module' | 'async'

/** The bundler takes from a path's ending what a script's default export is. */
const ENDINGS = { 'node-module': '.mjs', module: '.js', script: '.js' }
/** How a source map names a module of the bundle. */
export const MAPPED_SOURCE = /^module:(.*)\.m?js$/

const quote = JSON.stringify

export async function bundle(
  modules: Map<string, LinkedModule>,
  loadingOf: (path: string) => Loading,
): Promise<{ source: Uint8Array; sourceMap: string }> {
  const nameOf = (path: string): string => {
    const module = modules.get(path)
    return module
      ? `module:${path}${ENDINGS[module.format]}`
      : `${loadingOf(path) === 'script' ? 'script' : 'earlier'}:${path}.js`
  }
  const contentsOf = (namespace: string, path: string): string => {
    const script = quote(`script:${path}.js`)
    if (namespace === 'module') return rewrite(path, modules.get(path) as LinkedModule)
    if (namespace === 'script') return `module.exports = ${LOADER}.require(${quote(path)})`
    if (namespace === 'missing') return `module.exports = ${LOADER}.missing(...${path})`
    if (namespace === 'wait') return `await ${LOADER}.wait(${quote(path)}); export {}`
    const wait = loadingOf(path) === 'async' ? `import ${quote(`wait:${path}.js`)};` : ''
    return `${wait} export * from ${script}; export { default } from ${script}`
  }
  const plugin: Plugin = {
    name: 'shipment',
    setup({ onResolve, onLoad }) {
      onResolve({ filter: /./ }, ({ path: specifier, importer, namespace }) => {
        const from = namespace === 'module' ? withoutEnding(importer) : undefined
        const target = from && modules.get(from)?.targets.get(specifier)
        const name = !from ? specifier : target ? nameOf(target) : `missing:${quote([from, specifier])}.js`
        return { namespace: name.slice(0, name.indexOf(':')), path: name.slice(name.indexOf(':') + 1) }
      })
      onLoad(
        { filter: /./ },
        ({ namespace, path }): OnLoadResult => ({ contents: contentsOf(namespace, withoutEnding(path)), loader: 'js' }),
      )
    },
  }
  const definitions = [...modules.keys()].map((path) => {
    const isAsync = loadingOf(path) === 'async'
    return `${LOADER}.define(${quote(path)}, ${isAsync}, () => ${isAsync ? 'import' : 'require'}(${quote(nameOf(path))}))`
  })
  const { outputFiles } = await (require('esbuild') as typeof import('esbuild')).build({
    ...{ stdin: { contents: definitions.join('\n') }, plugins: [plugin], outfile: 'bundle.js', tsconfigRaw: '{}' },
    ...{ bundle: true, write: false, format: 'esm', platform: 'neutral', target: 'es2022', logLevel: 'silent' },
    ...{ minifyWhitespace: true, keepNames: true, legalComments: 'none', ignoreAnnotations: true },
    ...{ sourcemap: 'external', sourcesContent: false },
  })
  const fileEnding = (ending: string) =>
    outputFiles.find(({ path }) => path.endsWith(ending)) as (typeof outputFiles)[0]
  return { source: fileEnding('.js').contents, sourceMap: fileEnding('.map').text }
}

function withoutEnding(name: string): string {
  return name.slice(0, name.lastIndexOf('.'))
}

/** Hands `import()` and `import.meta` to the slot's loader. No line moves. */
function rewrite(path: string, { text = '', importCalls, metas, attributes }: LinkedModule): string {
  const edits = [
    ...importCalls.map((start) => ({
      start,
      end: text.indexOf('(', start) + 1,
      replacement: `${LOADER}.import(${quote(path)},`,
    })),
    ...metas.map((span) => ({ ...span, replacement: `${LOADER}.meta(${quote(path)})` })),
    ...attributes.map((span) => ({ ...span, replacement: ';' })),
  ].sort((left, right) => left.start - right.start)
  let [rewritten, copied] = ['', 0]
  for (const { start, end, replacement } of edits) {
    rewritten += text.slice(copied, start) + replacement + text.slice(start, end).replace(/[^\n]/g, '')
    copied = end
  }
  // The module's own source map would lead to files that the package may not ship.
  return `${rewritten}${text.slice(copied).replace(/^\/\/# sourceMappingURL=.*$/gm, '')}\nexport {}`
}
