import { isUtf8 } from 'node:buffer'
import { type Dirent, readdirSync, realpathSync, statSync } from 'node:fs'
import { join } from 'node:path'

/**
 * The paths of all files below a folder, relative and with forward slashes. Links are followed, unless they dangle or
 * lead to a folder above. A glob library would leave out, in silence, what it cannot read or match.
 */
export function filesBelow(root: string, withHidden: boolean): string[] {
  const paths: string[] = []
  const visit = (prefix: string, above: string[]): void => {
    const folder = join(root, prefix)
    const realPath = realpathSync(folder)
    if (above.includes(realPath)) return
    for (const entry of entriesOf(folder)) {
      if (!withHidden && entry.name.startsWith('.')) continue
      if (entry.name.includes('\ufffd')) checkNames(folder)
      const kind = entry.isSymbolicLink() ? statSync(join(folder, entry.name), { throwIfNoEntry: false }) : entry
      if (kind?.isDirectory()) visit(`${prefix}${entry.name}/`, [...above, realPath])
      else if (kind?.isFile()) paths.push(prefix + entry.name)
    }
  }
  visit('', [])
  return paths
}

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
  } catch (problem) {
    if ((problem as NodeJS.ErrnoException).code !== 'EACCES') throw problem
    throw new Error(`this user may not list ${folder}. Allow that, or name the other files with a glob`)
  }
}

function checkNames(folder: string): void {
  const name = readdirSync(folder, 'buffer').find((each) => !isUtf8(each))
  if (name) throw new Error(`the name of ${join(folder, String(name))} is not UTF-8. Rename it`)
}
