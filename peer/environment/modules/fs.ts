import promises from 'node:fs/promises'
import { BY_DESCRIPTOR, BY_PATH, Dirent, exists, Stats } from '../shared/files.js'
import { callingBack, PROMISIFIED } from '../shared/promises.js'

const working: Record<string, object> = {}
for (const [name, work] of Object.entries({ ...BY_PATH, ...BY_DESCRIPTOR })) {
  working[name] = callingBack(work)
  working[`${name}Sync`] = work
}
for (const name of ['realpath', 'realpathSync']) Reflect.set(working[name] as object, 'native', working[name])

const read = Object.assign(
  callingBack(BY_DESCRIPTOR.read, (length, [, target]) => [length, target]),
  {
    [PROMISIFIED]: async (...args: Parameters<typeof BY_DESCRIPTOR.read>) => ({
      bytesRead: BY_DESCRIPTOR.read(...args),
      buffer: args[1],
    }),
  },
)

export default {
  ...working,
  read,
  close: (descriptor: number, closed = (): void => {}): void => callingBack(BY_DESCRIPTOR.close)(descriptor, closed),
  existsSync: exists,
  exists: Object.assign(
    (path: unknown, told: (isThere: boolean) => void): void => void setImmediate(told, exists(path)),
    {
      [PROMISIFIED]: async (path: unknown) => exists(path),
    },
  ),
  createReadStream: (...args: unknown[]): unknown => require('../shared/file-stream.js').createReadStream(...args),
  promises,
  Stats,
  Dirent,
}
