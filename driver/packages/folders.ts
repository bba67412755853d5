/** Where packages lie on the driver's disk, and the virtual paths by which slots know their files. */
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs'
import { dirname, join, parse, sep } from 'node:path'
import * as v from 'valibot'
import { getOrCreate } from '../../base/collections.js'

const Dependencies = v.fallback(v.record(v.string(), v.unknown()), {})
const Manifest = v.object({
  type: v.fallback(v.string(), 'commonjs'),
  browser: v.optional(v.unknown()),
  dependencies: Dependencies,
  optionalDependencies: Dependencies,
  peerDependencies: Dependencies,
})
export type Manifest = v.InferOutput<typeof Manifest>

const PACKAGE_FOLDER = /^.*[\\/]node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/
const BEFORE_PACKAGES = /^(.*?)[\\/]node_modules[\\/]/
/** Hidden files may hold secrets, and source maps are for debuggers. */
const UNLISTED = /^\.|\.map$|^node_modules$/

const dependencies = new Map<string, string[]>()
const manifests = new Map<string, Manifest>()
/** The virtual folder for each real folder that holds packages, or is a linked package. */
const mounts = new Map<string, string>()

export function manifestIn(folder: string): Manifest {
  return getOrCreate(manifests, folder, () => {
    try {
      return v.parse(Manifest, JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')))
    } catch {
      return v.parse(Manifest, {})
    }
  })
}

export function* foldersFrom(folder: string): Generator<string> {
  for (let current = folder; ; current = dirname(current)) {
    yield current
    if (current === dirname(current)) return
  }
}

/** The nearest folder around a file that has a package.json. */
export function scopeOf(file: string): string {
  for (const folder of foldersFrom(dirname(file))) {
    if (manifests.has(folder) || existsSync(join(folder, 'package.json'))) return folder
  }
  return parse(file).root
}

export function isInside(folder: string, path: string): boolean {
  return path === folder || path.startsWith(folder + sep)
}

/** The folder of the installed package that holds a file. */
export function packageFolderOf(file: string): string | undefined {
  return PACKAGE_FOLDER.exec(file)?.[0]
}

export function packageNameIn(specifier: string): string | undefined {
  return /^(?:@[^/]+\/)?[^./#\\][^/:]*(?=\/|$)/.exec(specifier)?.[0]
}

export function packageNameAt(folder: string): string {
  return folder.replace(/^.*[\\/]node_modules[\\/]/, '').replace('\\', '/')
}

/** Where Node would find a package from a folder: the folder whose node_modules has it, and the package's real folder. */
export function findPackage(name: string, from: string): { project: string; folder: string } | undefined {
  for (const project of foldersFrom(from)) {
    const path = join(project, 'node_modules', name)
    if (existsSync(path)) return { project, folder: realpathSync(path) }
  }
  return undefined
}

/** The real folders of the installed packages that a package declares, in the given fields of its manifest. */
export function dependenciesOf(
  folder: string,
  fields: Exclude<keyof Manifest, 'type' | 'browser'>[] = ['dependencies', 'optionalDependencies', 'peerDependencies'],
): string[] {
  const names = fields.flatMap((field) => Object.keys(manifestIn(folder)[field]))
  return getOrCreate(dependencies, `${fields} ${folder}`, () =>
    names.flatMap((name) => (packageNameIn(name) === name && findPackage(name, folder)?.folder) || []),
  )
}

export function virtualPathOf(file: string): string {
  const mount = BEFORE_PACKAGES.exec(file)?.[1] ?? scopeOf(file)
  return virtualFolderOf(mount) + file.slice(mount.length).replaceAll(sep, '/')
}

/** The virtual path of a file that stands for the program's modules in a project. */
export function programIn(project: string): string {
  return `${virtualFolderOf(project)}/program`
}

function virtualFolderOf(mount: string): string {
  return getOrCreate(mounts, mount, () => (mounts.size === 0 ? '' : `/project-${mounts.size + 1}`))
}

export function realPathOf(path: string): string {
  const [mount = '', virtual = ''] = [...mounts].findLast(([, folder]) => path.startsWith(`${folder}/`)) ?? []
  return join(mount, path.slice(virtual.length))
}

/** A package's own files with their sizes. A link that leads out of the package is left out. */
export function listPackage(root: string): Map<string, number> {
  const sizes = new Map<string, number>()
  const folders = [root]
  for (const folder of folders) {
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const path = join(folder, entry.name)
      if (UNLISTED.test(entry.name)) continue
      if (entry.isDirectory()) folders.push(path)
      else if (entry.isFile() || (existsSync(path) && isInside(root, realpathSync(path)))) {
        const stats = statSync(path)
        if (stats.isFile()) sizes.set(path, stats.size)
      }
    }
  }
  return sizes
}
