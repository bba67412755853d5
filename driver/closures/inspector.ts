/** Reads what JavaScript hides of a function: where it was written, and the variables around it. */
import { type Debugger, type Runtime, Session } from 'node:inspector'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { isInOwnRealm, withGlobal } from './realm.js'

export interface LexicalScope {
  /** Such as `Module`, `Block` or `Closure (makeCounter)`. */
  description: string
  /** A copy of the scope's variables. */
  object: Record<string, unknown>
}

export interface Internals {
  /** Absent for a native function. */
  location?: Debugger.Location
  /** Innermost first, without the global scope. */
  scopes: LexicalScope[]
  /** The function's global object itself. */
  globals?: Record<string, unknown>
  bound?: { target: unknown; receiver: unknown; leadingArguments: unknown }
}

export interface Script {
  url: string
  source: string
  sourceMapUrl: string | undefined
}

const OBJECT_GROUP = 'emberswarm'
const MAILBOX_KEY = 'emberswarm.mailbox'
const MAILBOX = `globalThis[Symbol.for('${MAILBOX_KEY}')]`

let inspector: Session | undefined
const scriptUrls = new Map<string, string>()
/** The realm of each script. Filled only where there may be several programs, each in its own. */
const scriptRealms = new Map<string, number>()
/** Filled only while the debugger is on, since a URL may hold a whole source map. */
const sourceMapUrls = new Map<string, string>()
let debuggerHolders = 0

export function session(): Session {
  if (!inspector) {
    inspector = new Session()
    inspector.connect()
  }
  return inspector
}

/** An inspector session within the same process answers before `post` returns. */
export function post<Result>(method: string, parameters: object = {}): Result {
  let answer: { error: Error | null; result: unknown } | undefined
  session().post(method, parameters, (error, result) => {
    answer = { error, result }
  })
  if (!answer || answer.error) throw answer?.error ?? new Error(`The inspector did not answer ${method}.`)
  return answer.result as Result
}

/** Lends `value` to the inspector, which knows it by `objectId` during `use`. */
export function withRemote<T>(value: object, use: (objectId: string | undefined, mailbox: { value: unknown }) => T): T {
  const mailbox = { value }
  const parameters = { expression: `${MAILBOX}.value`, objectGroup: OBJECT_GROUP }
  try {
    return withGlobal(Symbol.for(MAILBOX_KEY), mailbox, () =>
      use(post<Runtime.EvaluateReturnType>('Runtime.evaluate', parameters).result.objectId, mailbox),
    )
  } finally {
    post('Runtime.releaseObjectGroup', { objectGroup: OBJECT_GROUP })
  }
}

/** `use` gets the inspector's descriptions of the object's hidden properties, and a way to fetch their values. */
function withHidden<T>(
  object: object,
  use: (remote: Map<string, Runtime.RemoteObject | undefined>, fetch: (name: string) => unknown) => T,
): T {
  return withRemote(object, (objectId, mailbox) => {
    const { internalProperties = [] } = post<Runtime.GetPropertiesReturnType>('Runtime.getProperties', {
      objectId,
      ownProperties: true,
      accessorPropertiesOnly: false,
    })
    const remote = new Map(internalProperties.map(({ name, value }) => [name, value]))
    const fetch = (name: string): unknown => {
      const { objectId: id, value, unserializableValue } = remote.get(name) ?? {}
      const functionDeclaration = `function (value) { ${MAILBOX}.value = value }`
      post('Runtime.callFunctionOn', {
        objectId,
        functionDeclaration,
        arguments: [{ objectId: id, value, unserializableValue }],
      })
      return mailbox.value
    }
    return use(remote, fetch)
  })
}

export function targetOfProxy(proxy: object): unknown {
  return withHidden(proxy, (_, fetch) => fetch('[[Target]]'))
}

export function internalsOf(fn: AnyFunction): Internals {
  return withHidden(fn, (remote, fetch): Internals => {
    if (remote.has('[[TargetFunction]]')) {
      const [target, receiver, leadingArguments] = ['[[TargetFunction]]', '[[BoundThis]]', '[[BoundArgs]]'].map(fetch)
      return { scopes: [], bound: { target, receiver, leadingArguments: Array.from(leadingArguments as unknown[]) } }
    }
    const scopes = remote.has('[[Scopes]]') ? Array.from(fetch('[[Scopes]]') as ArrayLike<LexicalScope>) : []
    return {
      location: remote.get('[[FunctionLocation]]')?.value,
      scopes: scopes.filter((scope) => scope.description !== 'Global'),
      globals: scopes.find((scope) => scope.description === 'Global')?.object,
    }
  })
}

/** The innermost of `scopes` that has the variable. */
export function scopeWith(scopes: LexicalScope[], name: string): LexicalScope | undefined {
  return scopes.find(({ object }) => Object.hasOwn(object, name))
}

/** A variable that has no value yet reads as undefined. From Node 22 on, the copy of its scope throws for it. */
export function valueIn(scope: LexicalScope | undefined, name: string): unknown {
  try {
    return scope?.object[name]
  } catch {
    return undefined
  }
}

export function scriptUrlOf(scriptId: string): string {
  if (!scriptUrls.has(scriptId)) {
    scriptUrls.set(scriptId, '')
    withDebugger(() => {})
  }
  return scriptUrls.get(scriptId) as string
}

let ownRealm: number | undefined

/** The program's scripts, oldest first, as of now or of when the debugger was last on. Earlier test files are left out. */
export function knownScripts(isAsOfNow = false): [id: string, url: string][] {
  if (isInOwnRealm && ownRealm === undefined) {
    // Realms may share a script whose text is the same.
    const unique = new Function(`// ${process.hrtime.bigint()}`) as AnyFunction
    ownRealm = withDebugger(() => scriptRealms.get(internalsOf(unique).location?.scriptId ?? ''))
  } else if (isAsOfNow) withDebugger(() => {})
  return [...scriptUrls].filter(([id]) => scriptRealms.get(id) === ownRealm).sort(([left], [right]) => +left - +right)
}

export function scriptOf(scriptId: string): Script {
  return withDebugger(() => ({
    url: scriptUrls.get(scriptId) ?? '',
    source: post<Debugger.GetScriptSourceReturnType>('Debugger.getScriptSource', { scriptId }).scriptSource,
    sourceMapUrl: sourceMapUrls.get(scriptId),
  }))
}

/** Enabling the debugger lists every script. The debugger slows the program, so it is on only during `use`. */
export function withDebugger<T>(use: () => T): T {
  const release = holdDebugger()
  try {
    return use()
  } finally {
    release()
  }
}

/** Keeps the debugger on until every holder has called the function that it got. */
export function holdDebugger(): () => void {
  if (debuggerHolders === 0) {
    session().on('Debugger.scriptParsed', ({ params }) => {
      if (params.url) scriptUrls.set(params.scriptId, params.url)
      if (isInOwnRealm) scriptRealms.set(params.scriptId, params.executionContextId)
      if (params.sourceMapURL) sourceMapUrls.set(params.scriptId, params.sourceMapURL)
    })
    post('Debugger.enable')
  }
  debuggerHolders++
  return () => {
    if (--debuggerHolders > 0) return
    post('Debugger.disable')
    session().removeAllListeners('Debugger.scriptParsed')
    sourceMapUrls.clear()
  }
}
