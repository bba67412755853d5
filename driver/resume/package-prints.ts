/** What the packages of a stage hold. Contents count and times do not, so installing them again changes nothing. */
import { readFileSync, statSync } from 'node:fs'
import { relative } from 'node:path'
import { getOrCreate } from '../../base/collections.js'
import { dependenciesOf, listPackage, packageFolderOf, packageNameAt } from '../packages/folders.js'
import { inventory } from '../packages/inventory.js'
import { digestOf } from './digests.js'

const NEVER_LOADED = /\.(d\.[cm]?ts|md)$/

const digests = new Map<string, string>()

/** A name and a digest for each of `folders`, and for all that those declare or are known to import. */
export function printsOfPackages(folders: Iterable<string>): [name: string, digest: string][] {
  const owners = new Set(folders)
  // The set grows while it is walked.
  for (const owner of owners) {
    const declared = packageFolderOf(owner) ? dependenciesOf(owner) : []
    for (const other of [...declared.filter(packageFolderOf), ...(inventory.imported.get(owner) ?? [])])
      owners.add(other)
  }
  return [...owners].map((owner) => [
    packageNameAt(owner),
    getOrCreate(digests, owner, () => digestOf(contentsOf(owner))),
  ])
}

function* contentsOf(owner: string): Generator<string | Uint8Array> {
  for (const file of statSync(owner).isFile() ? [owner] : [...listPackage(owner).keys()].sort()) {
    if (NEVER_LOADED.test(file)) continue
    yield relative(owner, file)
    yield readFileSync(file)
  }
}
