import type { StreamOptions } from '../../shared/file-stream.js'
import { BY_DESCRIPTOR, BY_PATH } from '../../shared/files.js'
import { addMissing } from '../../shared/missing.js'

const DEFAULT_READ_BYTES = 16384

class FileHandle {
  constructor(public fd: number) {}

  async read(
    target: ArrayBufferView | { buffer?: ArrayBufferView } = {},
    ...range: [number?, number?, number?]
  ): Promise<object> {
    const isView = ArrayBuffer.isView(target)
    const buffer = isView ? target : (target.buffer ?? Buffer.alloc(DEFAULT_READ_BYTES))
    return { bytesRead: BY_DESCRIPTOR.read(this.fd, buffer, ...(isView ? range : [target as never])), buffer }
  }

  async readFile(options?: string): Promise<unknown> {
    return BY_PATH.readFile(this.fd, options)
  }
  async stat(options?: object): Promise<unknown> {
    return BY_DESCRIPTOR.fstat(this.fd, options)
  }

  async close(): Promise<void> {
    if (this.fd >= 0) BY_DESCRIPTOR.close(this.fd)
    this.fd = -1
  }

  createReadStream(options?: StreamOptions): unknown {
    const { createReadStream } = require('../../shared/file-stream.js') as typeof import('../../shared/file-stream.js')
    return createReadStream(undefined, { ...options, fd: this.fd, autoClose: false }).on('close', () => this.close())
  }
}
addMissing(
  'node:fs/promises',
  FileHandle.prototype,
  ['write', 'writeFile', 'appendFile', 'truncate', 'readLines'],
  'FileHandle.',
)

export default {
  ...Object.fromEntries(
    Object.entries(BY_PATH).map(([name, work]) => [
      name,
      async (...args: unknown[]) => Reflect.apply(work, undefined, args),
    ]),
  ),
  open: async (path: unknown, flag?: string): Promise<FileHandle> => new FileHandle(BY_DESCRIPTOR.open(path, flag)),
}
