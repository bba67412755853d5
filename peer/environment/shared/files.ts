/** Node's synchronous reading of files, over the files that a job's packages came with. */
import services from 'emberswarm:services'
import { resolve } from 'node:path'
import { coded, wrongType } from './errors.js'
import { asBuffer } from './input.js'
import { unavailable } from './missing.js'
import { tagOf, viewOf } from './objects.js'

type ReadOptions = string | { encoding?: string | null; flag?: string | number } | null
interface Range {
  offset?: number
  length?: number
  position?: number | bigint | null
}

const ERRORS = {
  ENOENT: [-2, 'no such file or directory'],
  EBADF: [-9, 'bad file descriptor'],
  ENOTDIR: [-20, 'not a directory'],
  EISDIR: [-21, 'illegal operation on a directory'],
  EROFS: [-30, 'read-only file system'],
} as const
const [FILE_MODE, FOLDER_MODE, WRITE_ACCESS, BLOCK_BYTES] = [0o100444, 0o40555, 2, 512]

const openFiles = new Map<number, { place: string; bytes: Uint8Array; position: number }>()
let lastDescriptor = 2

function failure(code: keyof typeof ERRORS, syscall: string, path: unknown): Error {
  const [errno, text] = ERRORS[code]
  const advice =
    code === 'ENOENT'
      ? '. Tasks see only the files of their packages. Read other files on the driver, and broadcast them.'
      : ''
  return Object.assign(coded(new Error(`${code}: ${text}, ${syscall} '${path}'${advice}`), code), {
    errno,
    syscall,
    path,
  })
}

function placeOf(path: unknown): string {
  if (path instanceof Uint8Array) return new TextDecoder().decode(path)
  if (typeof path === 'string' || tagOf(path) === 'URL') return String(path)
  throw wrongType('path', 'of type string or an instance of Buffer or URL', path)
}

class Entry {
  readonly #isFolder: boolean

  constructor(isFolder: boolean) {
    this.#isFolder = isFolder
  }

  isFile(): boolean {
    return !this.#isFolder
  }
  isDirectory(): boolean {
    return this.#isFolder
  }
}
for (const kind of ['SymbolicLink', 'BlockDevice', 'CharacterDevice', 'FIFO', 'Socket'])
  Reflect.set(Entry.prototype, `is${kind}`, () => false)

export class Stats extends Entry {}
export class Dirent extends Entry {}

function stat(
  path: unknown,
  options?: { throwIfNoEntry?: boolean; bigint?: boolean },
  syscall = 'stat',
): Stats | undefined {
  const found = services.files.stat(placeOf(path))
  if (!found && options?.throwIfNoEntry === false) return undefined
  if (!found) throw failure('ENOENT', syscall, placeOf(path))
  const { isFolder, bytes: size } = found
  const times = ['atime', 'mtime', 'ctime', 'birthtime']
  const numbers = [
    ...Object.entries({
      size,
      mode: isFolder ? FOLDER_MODE : FILE_MODE,
      nlink: 1,
      blksize: 4096,
      blocks: Math.ceil(size / BLOCK_BYTES),
    }),
    ...['dev', 'ino', 'uid', 'gid', 'rdev', ...times.map((name) => `${name}Ms`)].map((name) => [name, 0] as const),
  ].map(([name, value]) => [name, options?.bigint ? BigInt(value) : value])
  return Object.assign(
    new Stats(isFolder),
    Object.fromEntries([...numbers, ...times.map((name) => [name, new Date(0)])]),
  )
}

function contentOf(path: unknown, flag: string | number = 'r'): Uint8Array {
  if (!['r', 'rs', 'sr', 0].includes(flag)) throw coded(unavailable('node:fs', `open with the flag ${flag}`), 'EROFS')
  const place = placeOf(path)
  const bytes = services.files.read(place)
  if (!bytes) throw failure(services.files.stat(place) ? 'EISDIR' : 'ENOENT', 'open', place)
  return bytes
}

function openFile(descriptor: number, syscall: string): { place: string; bytes: Uint8Array; position: number } {
  const file = openFiles.get(descriptor)
  if (!file) throw failure('EBADF', syscall, descriptor)
  return file
}

function take(descriptor: number, length: number, position?: Range['position']): Uint8Array {
  const file = openFile(descriptor, 'read')
  const isPlaced = Number(position ?? -1) >= 0
  const start = isPlaced ? Number(position) : file.position
  const bytes = file.bytes.subarray(start, start + length)
  if (!isPlaced) file.position += bytes.length
  return bytes
}

function readdir(path: unknown, options?: { withFileTypes?: boolean; recursive?: boolean } | null): unknown[] {
  const place = placeOf(path)
  const names = services.files.list(place)
  if (!names) throw failure(services.files.stat(place) ? 'ENOTDIR' : 'ENOENT', 'scandir', place)
  const inside = (name: string): string => `${place.replace(/\/$/, '')}/${name}`
  const isFolder = (name: string): boolean => services.files.stat(inside(name))?.isFolder === true
  const entryOf = (name: string): Dirent =>
    Object.assign(new Dirent(isFolder(name)), { name, parentPath: place, path: place })
  const own = names.toSorted()
  const deeper = (options?.recursive ? own.filter(isFolder) : []).flatMap((name) =>
    readdir(inside(name), options).map((entry) => (typeof entry === 'string' ? `${name}/${entry}` : entry)),
  )
  return [...(options?.withFileTypes ? own.map(entryOf) : own), ...deeper]
}

export function exists(path: unknown): boolean {
  return (
    (typeof path === 'string' || /^(URL|Uint8Array)$/.test(tagOf(path))) &&
    services.files.stat(placeOf(path)) !== undefined
  )
}

/** The operations on a path. */
export const BY_PATH = {
  readFile(path: unknown, options?: ReadOptions): Buffer | string {
    const { encoding, flag } = typeof options === 'string' ? { encoding: options, flag: 'r' } : (options ?? {})
    const bytes = asBuffer(
      typeof path === 'number' ? take(path, Number.POSITIVE_INFINITY).slice() : contentOf(path, flag),
    )
    return encoding ? bytes.toString(encoding as BufferEncoding) : bytes
  },
  stat: (path: unknown, options?: object): unknown => stat(path, options),
  lstat: (path: unknown, options?: object): unknown => stat(path, options, 'lstat'),
  readdir,
  realpath(path: unknown): string {
    stat(path, {}, 'realpath')
    return resolve(placeOf(path).replace(/^file:.*/, (url) => decodeURIComponent(url.slice('file:'.length))))
  },
  access(path: unknown, mode = 0): void {
    stat(path, {}, 'access')
    if (mode & WRITE_ACCESS) throw failure('EROFS', 'access', placeOf(path))
  },
}

/** The operations that make or take a descriptor. */
export const BY_DESCRIPTOR = {
  open(path: unknown, flag?: string | number | null): number {
    const bytes = contentOf(path, flag ?? 'r')
    openFiles.set(++lastDescriptor, { place: placeOf(path), bytes, position: 0 })
    return lastDescriptor
  },
  read(
    descriptor: number,
    target: ArrayBufferView,
    first?: number | Range | null,
    length?: number,
    position?: Range['position'],
  ): number {
    const range = typeof first === 'object' && first ? first : { offset: first, length, position }
    const room = (viewOf(target) as Uint8Array).subarray(range.offset ?? 0)
    const bytes = take(descriptor, range.length ?? room.length, range.position)
    room.set(bytes)
    return bytes.length
  },
  fstat: (descriptor: number, options?: object): unknown => stat(openFile(descriptor, 'fstat').place, options),
  close(descriptor: number): void {
    openFile(descriptor, 'close')
    openFiles.delete(descriptor)
  },
}
