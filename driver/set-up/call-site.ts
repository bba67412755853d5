import { isAbsolute } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { AnyNode } from 'acorn'
import { isReplEntry, typedFileAt } from '../closures/typed.js'
import { ProgramModule } from './program-module.js'

/** A node that is being evaluated, as a frame of an action's stack trace shows. */
export interface Frame {
  module: ProgramModule
  node: AnyNode
}

/** Enough to reach from an action, through the program's functions, to its top level. */
const MAX_FRAMES = 100
const FRAME = /^\s*at (?:async )?(?:.*? \()?(?:async )?(.+?):(\d+):(\d+)\)?$/

/** The file that a script's URL or path names, if it names one. */
export function fileAt(url: string): string | undefined {
  const typed = typedFileAt(url)
  if (typed) return typed
  const bare = url.replace(/(\?|%3F).*/, '')
  return bare.startsWith('file:') ? fileURLToPath(bare) : isAbsolute(bare) ? bare : undefined
}

/** Where an action was called. The engine writes the stack out only if it is read, which few actions need. */
export class CallSite {
  readonly stack?: string

  constructor() {
    const limit = Error.stackTraceLimit
    Error.stackTraceLimit = MAX_FRAMES
    Error.captureStackTrace(this)
    Error.stackTraceLimit = limit
  }

  /** Those in the program's own files, outermost first. */
  frames(): Frame[] {
    return String(this.stack)
      .split('\n')
      .reverse()
      .flatMap((text) => {
        const [, url = '', line, column] = FRAME.exec(text) ?? []
        // The lines of a REPL's entry are not those of the typed program.
        const module = isReplEntry(url) ? undefined : ProgramModule.at(fileAt(url) ?? '')
        const node = module?.nodeAt({ line: Number(line), column: Number(column) })
        return module && node ? [{ module, node }] : []
      })
  }
}
