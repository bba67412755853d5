/** Decides what to ship for a task's word that it lacks something. That word is a stranger's. */
import { dirname, extname } from 'node:path'
import * as v from 'valibot'
import { EmberswarmError } from '../../base/errors.js'
import { printableLine } from '../../base/text.js'
import { MIB } from '../../base/units.js'
import type { Lack, ModuleRequest } from '../../task/library.js'
import { dependenciesOf, packageFolderOf, packageNameAt, realPathOf, virtualPathOf } from './folders.js'
import { inventory } from './inventory.js'
import type { Packer } from './packer.js'

const VirtualPath = v.pipe(v.string(), v.regex(/^(\/(?!\.\.?(\/|$))[^/\\\0]*)+$/))
const LackSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.union([
    v.object({ part: v.string() }),
    v.object({ file: VirtualPath }),
    v.object({ from: VirtualPath, kind: v.picklist(['import', 'require']), specifier: v.string() }),
  ]),
)

/** A task that reads one of a folder's dictionaries or locales may well read the next, and each lack costs a rerun. */
const MAX_SIBLING_BYTES = 4 * MIB
const MAX_SIBLINGS = 500

export function parseLack(summary: string): Lack | undefined {
  const parsed = v.safeParse(LackSchema, summary)
  return parsed.success ? parsed.output : undefined
}

function listingAround(file: string): Map<string, number> | undefined {
  return inventory.listings.get(packageFolderOf(file) ?? '')?.sizes
}

/** A listed file, with the others of its kind in its folder if they are few and small. `allowance` scales those bounds. */
function withSiblings(file: string, allowance: number): string[] {
  const listing = listingAround(file)
  if (!listing?.has(file)) return []
  const siblings = [...listing].filter(
    ([other]) => dirname(other) === dirname(file) && extname(other) === extname(file),
  )
  const bytes = siblings.reduce((total, [other, size]) => total + (other === file ? 0 : size), 0)
  const areFew = bytes <= MAX_SIBLING_BYTES * allowance && siblings.length <= MAX_SIBLINGS * allowance
  return areFew ? siblings.map(([other]) => other) : [file]
}

/**
 * Adds to `packer` what a package may have: the files of shipped packages, and the packages that it declares.
 * The more often a stage has lacked something, the more comes along.
 */
export function addLacking(packer: Packer, lack: { file: string } | ModuleRequest, earlierLacks: number): void {
  const allowance = 2 ** earlierLacks
  if ('file' in lack) {
    for (const file of withSiblings(realPathOf(lack.file), allowance)) packer.addFile(file)
    return
  }
  const importer = packageFolderOf(realPathOf(lack.from))
  const admits = (file: string): boolean => {
    const folder = packageFolderOf(file)
    if (!folder) return false
    if (inventory.listings.has(folder)) return listingAround(file)?.has(file) === true
    if (importer && inventory.listings.has(importer) && dependenciesOf(importer).includes(folder)) return true
    const name = packageNameAt(folder)
    throw new EmberswarmError(
      'cannot-travel',
      printableLine(
        `In a task, ${importer ? packageNameAt(importer) : 'a package'} loads the package ${name} by a computed name, and does not declare it, so it is not shipped. Import ${name} in your program, and use it in the task.`,
      ),
    )
  }
  packer.addRequest(lack, admits)
  for (const file of lack.specifier.startsWith('/') ? withSiblings(realPathOf(lack.specifier), allowance) : [])
    packer.addRequest({ ...lack, specifier: virtualPathOf(file) }, admits)
}

/** The shipped package that a lack is about, whose later stages will have the same lack. */
export function packageOfLack(lack: { file: string } | ModuleRequest): string | undefined {
  return packageFolderOf(realPathOf('file' in lack ? lack.file : lack.from))
}
