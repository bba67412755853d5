import type { FormatInputPathObject } from 'node:path'
import path from 'path-browserify'

const { format, resolve } = path

const win32 = { sep: '\\', delimiter: ';', posix: path }

export default Object.assign(path, {
  resolve: (...paths: string[]): string => resolve('/', ...paths),
  format: (parts: FormatInputPathObject): string =>
    format(parts?.ext ? { ...parts, ext: parts.ext.replace(/^\.?/, '.') } : parts),
  toNamespacedPath: (given: string): string => given,
  win32: Object.assign(win32, { win32 }),
})
