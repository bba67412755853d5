/** What cannot work in a task still loads and can be extended. It fails, by name, only when it is called. */
import services from 'emberswarm:services'

/** What one of Node's real modules exports. */
interface Outline {
  functions: string[]
  /** The functions of each exported object. */
  objects: Record<string, string[]>
  constants: Record<string, unknown>
  others: string[]
}

const LACKS: [owners: RegExp, lack: string][] = [
  [/^node:(_?http|_?tls|net|dgram|dns)/, 'network'],
  [/^node:(child_process|cluster|process)/, 'process of its own'],
  [/^node:worker_threads/, 'threads'],
  [/^node:fs/, 'files but those of its packages, which it can only read'],
  [/^node:(tty|readline|repl)/, 'terminal'],
]

export function unavailable(owner: string, name: string): Error {
  const lack = LACKS.find(([owners]) => owners.test(owner))?.[1] ?? 'code for it'
  const problem = `${owner}'s ${name} does not work in a task, which has no ${lack}.`
  services.warn(
    `${problem} A task has called it, and if a package catches that, it may answer otherwise than on the driver.`,
  )
  return new Error(`${problem} Use it on the driver, and pass the task its result.`)
}

/** Gives `target` a function that fails for each of `names` that it lacks. */
export function addMissing<T extends object>(owner: string, target: T, names: string[], prefix = ''): T {
  for (const name of names) {
    if (Object.hasOwn(target, name)) continue
    function missing(): never {
      throw unavailable(owner, prefix + name)
    }
    define(target, name, Object.defineProperty(missing, 'name', { value: name }))
  }
  return target
}

/** Gives `working` all the other exports of Node's module `name`. */
export function complete(name: string, working: object, outline: Outline): object {
  const owner = `node:${name}`
  for (const [key, value] of Object.entries(outline.constants)) define(working, key, value)
  for (const key of outline.others) define(working, key, undefined)
  for (const [key, functions] of Object.entries(outline.objects)) {
    define(working, key, {})
    // A getter is left unread, since it would load another part.
    const inner: unknown = Object.getOwnPropertyDescriptor(working, key)?.value
    if (inner) addMissing(owner, inner, functions, `${key}.`)
  }
  return addMissing(owner, working, outline.functions)
}

function define(target: object, name: string, value: unknown): void {
  if (Object.hasOwn(target, name)) return
  Object.defineProperty(target, name, { value, enumerable: true, writable: true, configurable: true })
}
