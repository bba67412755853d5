/** A bare realm with the built parts, and a real Runtime's timers and console, but no peer around it. */
import { randomFillSync } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { constants, createContext, runInContext } from 'node:vm'
import { EventLoop } from '../../peer/runtime/event-loop.js'
import { ENVIRONMENT_GLOBALS, SERVICES_ID } from '../../task/environment.js'

const built = (name) => readFileSync(new URL(`../../dist/${name}`, import.meta.url), 'utf8')
export const PARTS = JSON.parse(built('environment.json'))

const startTimer = (delayMs, callback) => {
  const timer = setTimeout(callback, delayMs)
  return () => clearTimeout(timer)
}
const host = {
  startTimer,
  nextTurn: setImmediate,
  now: () => performance.now(),
  encodeText: (text) => new TextEncoder().encode(text),
  encodeTextInto: (text, target) => new TextEncoder().encodeInto(text, target),
  createDecoder(label, options) {
    const decoder = new TextDecoder(label, options)
    return { encoding: decoder.encoding, decode: (bytes, stream) => decoder.decode(bytes, { stream }) }
  },
  atob,
  btoa,
}

/** `files` has texts by their absolute paths. As in a tab on plain http, the realm has no SharedArrayBuffer by name. */
export function createRealm(files: Record<string, string> = {}) {
  const global = createContext(constants.DONT_CONTEXTIFY)
  const evaluate = (source: string) => runInContext(source, global)
  const { runtime } = evaluate(built('runtime.js'))(host)
  const fail = (error) => {
    throw error
  }
  let timerCount = 0
  const countTimer = (delayMs, callback) => {
    timerCount++
    return startTimer(delayMs, callback)
  }
  runtime.loop = new EventLoop(countTimer, setImmediate, fail, () => {})
  delete global.SharedArrayBuffer

  const pathOf = (place) => place.replace(/^file:\/\//, '')
  const list = (place) => {
    const inside = Object.keys(files).filter((path) => path.startsWith(`${pathOf(place)}/`))
    const names = new Set(inside.map((path) => path.slice(pathOf(place).length + 1).split('/')[0]))
    return names.size > 0 ? global.Array.from(names) : undefined
  }
  const read = (place) =>
    pathOf(place) in files ? new global.Uint8Array(Buffer.from(files[pathOf(place)])) : undefined
  const stat = (place) =>
    list(place) ? { isFolder: true, bytes: 0 } : read(place) && { isFolder: false, bytes: read(place).length }
  const services = { fillRandom: randomFillSync, warn() {}, nodeEnv: 'production', files: { stat, read, list } }

  const modules = new Map()
  function load(id: string) {
    if (id === SERVICES_ID) return services
    if (!modules.has(id)) {
      const module = evaluate('({ exports: {} })')
      modules.set(id, module)
      const wrapped = runInContext(`(function (module, exports, require) {${PARTS[id].source}\n})`, global, id)
      wrapped(module, module.exports, load)
    }
    return modules.get(id).exports
  }
  for (const [name, id] of ENVIRONMENT_GLOBALS) {
    Object.defineProperty(global, name, { get: () => load(id)[name], configurable: true })
  }
  const require = (name: string) => load(`node:${name.replace(/^node:/, '')}`)
  /** Runs a self-contained function in the realm. tsx wraps functions in `__name`, which keeps their names. */
  const run = (probe, ...args) =>
    evaluate(`(__name => ${probe})((target, value) => Object.defineProperty(target, 'name', { value }))`)(
      require,
      ...args,
    )
  return { global, load, require, run, timerCount: () => timerCount, loaded: () => [...modules.keys()] }
}
