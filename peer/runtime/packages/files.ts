import { getOrCreate } from '../../../base/collections.js'
import { baseNameOf, folderOf, resolvePath } from '../../../base/paths.js'
import type { ShippedFiles } from '../../../task/environment.js'
import type { Lack, Library } from '../../../task/library.js'

const PACKAGES_FOLDER = '/node_modules/'
const WEB_URL = /^https?:/i

export interface PackageEvents {
  /** Ends the attempt, whatever its code catches, and throws. */
  lacks(lack: Lack): never
  noteAbsentFile(place: string): void
}

/** What follows the last `node_modules`, which is the same on the driver's disk and in a slot. */
function tailOf(path: string): string | undefined {
  const at = path.lastIndexOf(PACKAGES_FOLDER)
  return at < 0 ? undefined : path.slice(at)
}

/** The absolute path that a path or a file URL stands for. The working folder is the root. */
export function pathOf(place: string, folder = '/'): string {
  const urlPath = /^(?:file|https?):\/*?(\/[^/?#][^?#]*)/i.exec(place)?.[1]
  return resolvePath(folder, urlPath ? decodeURIComponent(urlPath) : place.replaceAll('\\', '/'))
}

/** The one read-only file system behind a realm's `fs`, `fetch` and modules. It holds the files of packages alone. */
export class PackageFiles implements ShippedFiles {
  private readonly contents = new Map<string, Uint8Array>()
  private readonly sizes = new Map<string, number>()
  private readonly folders = new Map<string, Set<string>>()
  /** Null where two copies of a package have the tail. */
  private readonly pathsByTail = new Map<string, string | null>()
  private readonly pathsByName = new Map<string, string | null>()

  constructor(private readonly events: PackageEvents) {}

  add({ files = new Map(), listing = new Map(), pathsByName = new Map() }: Library): void {
    for (const [path, bytes] of files) this.contents.set(path, bytes)
    for (const [name, path] of pathsByName) noteUnique(this.pathsByName, name, path)
    for (const [file, bytes] of listing) {
      this.sizes.set(file, bytes)
      for (let path = file, isNew = true; isNew && path !== '/'; path = folderOf(path)) {
        isNew = !this.folders.has(folderOf(path))
        getOrCreate(this.folders, folderOf(path), () => new Set<string>()).add(baseNameOf(path))
        noteUnique(this.pathsByTail, tailOf(path) ?? path, path)
      }
    }
  }

  stat(place: string): ReturnType<ShippedFiles['stat']> {
    const path = this.locate(place)
    return path === undefined ? undefined : { isFolder: this.folders.has(path), bytes: this.sizes.get(path) ?? 0 }
  }

  read(place: string): Uint8Array | undefined {
    const path = this.locate(place)
    return path !== undefined && this.sizes.has(path) ? new Uint8Array(this.contentOf(path)) : undefined
  }

  list(place: string): string[] | undefined {
    const names = this.folders.get(this.locate(place) ?? '')
    return names && [...names].sort()
  }

  /** The library's own bytes, which must not reach a task. */
  contentOf(path: string): Uint8Array {
    return this.contents.get(path) ?? this.events.lacks({ file: path })
  }

  isFile(path: string): boolean {
    return this.sizes.has(path)
  }

  /** The listed file or folder that a package means, however it has spelled the place. */
  find(place: string, folder?: string): string | undefined {
    const path = pathOf(place, folder)
    if (!WEB_URL.test(place) && (this.sizes.has(path) || this.folders.has(path))) return path
    const found = this.pathsByTail.get(tailOf(path) ?? '')
    if (found) return found
    // A build for browsers looks beside the page, or in its own folder on a public server.
    const named = this.pathsByName.get(baseNameOf(path))
    const packageName = named && /^(@[^/]+\/)?[^/]+/.exec(tailOf(named)?.slice(PACKAGES_FOLDER.length) ?? '')?.[0]
    const isMeant = WEB_URL.test(place) ? path.includes(`/${packageName}@`) : folderOf(path) === '/'
    return named && isMeant ? named : undefined
  }

  private locate(place: string): string | undefined {
    const path = this.find(place)
    // A package may take a missing file for a default, and the driver's disk may well have the file.
    if (path === undefined && tailOf(pathOf(place).toLowerCase()) === undefined) this.events.noteAbsentFile(place)
    return path
  }
}

function noteUnique(table: Map<string, string | null>, key: string, path: string): void {
  table.set(key, table.has(key) && table.get(key) !== path ? null : path)
}
