/** A path to save comes from a peer, so it is a stranger's text. */

import { clip, printable } from '../../base/text.js'
import { MAX_SHOWN_LENGTH } from '../../protocol/limits.js'
import { SUCCESS_MARKER } from './marker.js'

const MAX_NAME_BYTES = 255
const MAX_PATH_BYTES = 1024
const CONTROL_OR_BROKEN = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}]/u
const WINDOWS_DEVICE = /^(?:con|prn|aux|nul|conin\$|conout\$|(?:com|lpt)[\d¹²³]) *(?:\.|$)/i
/** A colon names an alternate stream, and a last dot or space is dropped. */
const WINDOWS_UNFIT = /[<>:"|?*]|[. ]$/

export function badPath(path: string, problem: string): Error {
  return new Error(`the path ${JSON.stringify(clip(path, MAX_SHOWN_LENGTH))} ${problem}`)
}

/** The names along a path, without any `.`. @throws Error unless the path names a plain file inside the folder. */
export function namesOf(path: string, platform = process.platform): string[] {
  const refuse = (problem: string): never => {
    throw badPath(path, problem)
  }
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) refuse(`takes over ${MAX_PATH_BYTES} bytes. Shorten it`)
  if (CONTROL_OR_BROKEN.test(path) || printable(path) !== path)
    refuse('holds a control character or half a character. Remove that')
  if (/^(?:\.\/)*[a-z]:|^\//i.test(path)) refuse('is absolute or names a drive. Make it relative to the folder')
  if (path.includes('\\')) refuse('holds a backslash. Put "/" between its names')
  if (/(?:^|\/)\.?$|\/\//.test(path)) refuse('lacks a name. Give one such as "cats/1.png"')
  const names = path.split('/').filter((name) => name !== '.')
  for (const name of names) {
    if (name === '..') refuse('holds "..", which could leave the folder. Remove that')
    if (Buffer.byteLength(name) > MAX_NAME_BYTES) refuse(`has a name of over ${MAX_NAME_BYTES} bytes. Shorten it`)
    if (platform === 'win32' && (WINDOWS_DEVICE.test(name) || WINDOWS_UNFIT.test(name)))
      refuse('has a name that Windows does not allow for a file. Choose another')
  }
  if (names[0]?.toUpperCase() === SUCCESS_MARKER)
    refuse(`clashes with ${SUCCESS_MARKER}, which marks a finished save. Leave it out, or choose another`)
  return names
}
