import { join } from 'node:path'

/** This code runs only as part of a bundle, and all bundles lie in one folder. */
export const BUNDLE_FOLDER = __dirname
export const PAGES_FOLDER = join(BUNDLE_FOLDER, 'pages')

export function bundlePath(
  name: 'index.cjs' | 'index.mjs' | 'cli.cjs' | 'local-process.cjs' | 'run-hooks.mjs',
): string {
  return join(BUNDLE_FOLDER, name)
}
