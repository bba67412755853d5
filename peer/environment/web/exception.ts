import { tagClasses } from '../shared/objects.js'

/** The names that have a code, which is their position here. */
const NAMES =
  `- IndexSize - HierarchyRequest WrongDocument InvalidCharacter - NoModificationAllowed NotFound NotSupported
  InUseAttribute InvalidState Syntax InvalidModification Namespace InvalidAccess - TypeMismatch Security Network Abort
  URLMismatch QuotaExceeded Timeout InvalidNodeType DataClone`.split(/\s+/)

export class DOMException extends Error {
  constructor(message = '', options: string | { name?: string; cause?: unknown } = 'Error') {
    super(message, typeof options === 'object' ? options : undefined)
    const name = typeof options === 'object' ? (options.name ?? 'Error') : String(options)
    Object.defineProperty(this, 'name', { value: name, configurable: true })
  }

  get code(): number {
    return Math.max(
      NAMES.findIndex((name) => `${name}Error` === this.name),
      0,
    )
  }
}

tagClasses(DOMException)
