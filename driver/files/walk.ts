import { isUtf8 } from 'node:buffer'
import { readdirSync, realpathSync, statSync } from 'node:fs'
import { join } from 'node:path'

export interface Entry {
  name: string
  isFolder: boolean
}

/** The files and folders in a folder. Links are followed, unless they dangle. */
export function entriesOf(folder: string): Entry[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const { name } = entry
    if (name.includes('\ufffd') && name[0] !== '.') checkNames(folder)
    const kind = entry.isSymbolicLink() ? statSync(join(folder, name), { throwIfNoEntry: false }) : entry
    return kind?.isDirectory() || kind?.isFile() ? [{ name, isFolder: kind.isDirectory() }] : []
  })
}

/** `visit` gives the sub-folders to visit next. A link to a folder above is not followed. */
export function walkFolders<Folder extends { path: string }>(
  folder: Folder,
  visit: (folder: Folder) => Folder[],
  above: string[] = [],
): void {
  const realPath = realpathSync(folder.path)
  if (above.includes(realPath)) return
  for (const inner of visit(folder)) walkFolders(inner, visit, [...above, realPath])
}

/** The paths of all files below a folder, relative and with forward slashes. */
export function filesBelow(root: string, withHidden: boolean): string[] {
  const paths: string[] = []
  walkFolders({ path: root, prefix: '' }, ({ path, prefix }) => {
    const entries = listOrExplain(path).filter(({ name }) => withHidden || name[0] !== '.')
    for (const { name, isFolder } of entries) if (!isFolder) paths.push(prefix + name)
    return entries.flatMap(({ name, isFolder }) =>
      isFolder ? [{ path: join(path, name), prefix: `${prefix}${name}/` }] : [],
    )
  })
  return paths
}

function listOrExplain(folder: string): Entry[] {
  try {
    return entriesOf(folder)
  } catch (problem) {
    if ((problem as NodeJS.ErrnoException).code !== 'EACCES') throw problem
    throw new Error(`this user may not list ${folder}. Allow that, or name the other files with a glob`)
  }
}

function checkNames(folder: string): void {
  const name = readdirSync(folder, 'buffer').find((each) => !isUtf8(each))
  if (name) throw new Error(`the name of ${join(folder, String(name))} is not UTF-8. Rename it`)
}
