/** Reads the `this` of arrow functions, which the inspector leaves out of their scopes. */
import { getOrCreate } from '../../base/collections.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import type { Code } from './code.js'
import { receiversAmong } from './heap-contexts.js'
import { holdDebugger } from './inspector.js'
import { Breakpoints, breakpointsWork } from './variable-access.js'

/** An arrow function's `this` never changes. */
const known = new WeakMap<AnyFunction, unknown>()

export function knownReceiverOf(arrow: AnyFunction): unknown {
  return known.get(arrow)
}

/** Takes one heap snapshot for all the arrows whose `this` is still unknown, and looks for it among `candidates`. */
export function searchHeapForReceivers(arrows: AnyFunction[], candidates: object[]): void {
  const open = arrows.filter((arrow) => !known.has(arrow))
  if (open.length === 0) return
  for (const [index, receiver] of receiversAmong(open, candidates).entries()) {
    if (receiver) known.set(open[index] as AnyFunction, receiver)
  }
}

/** Keeps the debugger and each text's breakpoints until `close`, since they cost far more than one reading. */
export class ReceiverReader {
  private readonly breakpoints = new Map<Code, Breakpoints>()
  private release: (() => void) | undefined
  private works = false

  /** Whether `knownReceiverOf` now has the answer. Some functions cannot be entered without running their code. */
  read(arrow: AnyFunction, code: Code): boolean {
    if (known.has(arrow)) return true
    if (!this.release) {
      this.release = holdDebugger()
      this.works = breakpointsWork(new Breakpoints())
    }
    if (!this.works) return false
    try {
      const [access] = getOrCreate(this.breakpoints, code, () => new Breakpoints()).reach(arrow, 'this')
      if (access) known.set(arrow, access.get())
    } catch {
      // Another text has a breakpoint in the same place, or a constructor has not called `super` yet.
    }
    return known.has(arrow)
  }

  close(): void {
    this.release?.()
    this.release = undefined
    this.breakpoints.clear()
  }
}
