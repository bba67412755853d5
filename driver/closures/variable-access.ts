/**
 * Reaches the real variables around a function. The function is called with a conditional breakpoint on every statement.
 * V8 evaluates the condition in the function's scope, and the condition ends the call. So none of the function runs,
 * and nothing pauses, which would wait for any other debugger.
 */
import type { Debugger } from 'node:inspector'
import { runInThisContext } from 'node:vm'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { locationOf } from './code.js'
import { type Entrance, entrancesOf } from './entrances.js'
import { post, session, withDebugger } from './inspector.js'
import { withGlobal } from './realm.js'

export interface Access {
  get(): unknown
  set(value: unknown): void
}

/** Gives what `name` means at the start of `fn` or of its methods, for as many of them as can be entered. */
export type Reach = (fn: AnyFunction, name: string) => Iterable<Access>

/** A global name that no program declares, since a condition sees the program's own variables first. */
const HOOK = 'ᐃemberswarm'
/** V8 lists no more of a function's places than this. */
const MAX_LISTED_LOCATIONS = 1000

let canary: AnyFunction | undefined

export function withVariableAccess(use: (reach: Reach) => void): void {
  withDebugger(() => {
    const breakpoints = new Breakpoints()
    const works = breakpointsWork(breakpoints)
    use(function* (fn, name) {
      if (works) yield* breakpoints.reach(fn, name)
    })
  })
}

/** Where breakpoints do not work, as in a paused program, only a function of our own may find that out. */
export function breakpointsWork(breakpoints: Breakpoints): boolean {
  canary ??= runInThisContext('(runs => () => { runs++ })(0)') as AnyFunction
  const works = breakpoints.enter([canary, canary], 'runs')?.get() === 0
  if (!works) canary = undefined
  return works
}

/** The breakpoints of one function text at a time. They go when the debugger is disabled. */
export class Breakpoints {
  private key = ''
  private ids: string[] = [];

  *reach(fn: AnyFunction, name: string): Iterable<Access> {
    // A function of another `vm` context does not see the hook.
    for (const entrance of fn instanceof Function ? entrancesOf(fn) : []) {
      const access = this.enter(entrance, name)
      if (access) yield access
    }
  }

  enter([fn, call]: Entrance, name: string): Access | undefined {
    return this.setIn(fn, name) ? stopped(call) : undefined
  }

  /** False if some statement of `fn` may lack a breakpoint. */
  private setIn(fn: AnyFunction, name: string): boolean {
    const start = locationOf(fn)
    const key = JSON.stringify([start, name])
    if (key === this.key) return true
    this.key = ''
    for (const breakpointId of this.ids.splice(0)) post('Debugger.removeBreakpoint', { breakpointId })
    const { locations } = post<Debugger.GetPossibleBreakpointsReturnType>('Debugger.getPossibleBreakpoints', {
      start,
      restrictToFunction: true,
    })
    if (locations.length === 0 || locations.length >= MAX_LISTED_LOCATIONS) return false
    // An assignment to `this` would not parse, and a condition that fails lets the function run.
    const assignment = name === 'this' ? '' : `${name} = ${HOOK}`
    const condition = `${HOOK}.stop({ get: () => ${name}, set: (${HOOK}) => { ${assignment} } })`
    for (const location of new Map(locations.map((each) => [placeOf(each), each])).values()) {
      const made = post<Debugger.SetBreakpointReturnType>('Debugger.setBreakpoint', { location, condition })
      this.ids.push(made.breakpointId)
      if (placeOf(made.actualLocation) !== placeOf(location)) return false
    }
    this.key = key
    return true
  }
}

function placeOf({ lineNumber, columnNumber }: Debugger.Location): string {
  return `${lineNumber}:${columnNumber}`
}

/** Makes the call through the inspector, where a termination ends, and returns what the first breakpoint saw. */
function stopped(call: () => unknown): Access | undefined {
  let seen: Access | undefined
  const stop = (access: Access): void => {
    seen = access
    session().post('Runtime.terminateExecution')
  }
  withGlobal(HOOK, { call, stop }, () => session().post('Runtime.evaluate', { expression: `void ${HOOK}.call()` }))
  return seen
}
