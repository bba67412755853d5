/** Packages pick their code by these values, and do best where they find Node 20 on Linux. */
import services from 'emberswarm:services'
import { EventEmitter } from 'node:events'
import { checkFunction } from '../shared/errors.js'

const VERSION = '20.18.0'
let ticks: (() => void)[] = []

/** As in Node, the ticks that a tick adds run before any promise goes on. */
function runTicks(): void {
  for (const tick of ticks) {
    try {
      tick()
    } catch (error) {
      void Promise.reject(error)
    }
  }
  ticks = []
}

function nextTick(callback: (...args: unknown[]) => void, ...args: unknown[]): void {
  checkFunction('callback', callback)
  if (ticks.push(() => callback(...args)) === 1) queueMicrotask(runTicks)
}

const nowNs = (): bigint => BigInt(Math.round(performance.now() * 1e6))

function hrtime([seconds, nanoseconds]: [number, number] = [0, 0]): [number, number] {
  const elapsedNs = nowNs() - BigInt(seconds) * 1_000_000_000n - BigInt(nanoseconds)
  return [Number(elapsedNs / 1_000_000_000n), Number(elapsedNs % 1_000_000_000n)]
}

function output(fd: number): EventEmitter {
  function write(chunk: string | Uint8Array, ...rest: unknown[]): boolean {
    console.log((typeof chunk === 'string' ? chunk : new TextDecoder().decode(chunk)).replace(/\n$/, ''))
    const written = rest.at(-1)
    if (typeof written === 'function') nextTick(written as () => void)
    return true
  }
  return Object.assign(new EventEmitter(), { fd, writable: true, write, end: (): void => {} })
}

/** Emscripten's file system takes its flags from here. */
function binding(name: string): object {
  if (name === 'constants') return { fs: require('node:constants') }
  throw new Error(`process.binding('${name}') does not work in a task, which has no native code.`)
}

const process = Object.assign(new EventEmitter(), {
  title: 'node',
  version: `v${VERSION}`,
  versions: { node: VERSION, v8: '11.3.244.8', modules: '115' },
  release: { name: 'node' },
  platform: 'linux',
  arch: 'x64',
  pid: 1,
  ppid: 0,
  argv: ['node'],
  argv0: 'node',
  execArgv: [],
  execPath: '/node',
  env: { NODE_ENV: services.nodeEnv },
  cwd: (): string => '/',
  umask: (): number => 0o22,
  uptime: (): number => performance.now() / 1000,
  hrtime: Object.assign(hrtime, { bigint: nowNs }),
  nextTick,
  stdin: Object.assign(new EventEmitter(), { fd: 0, readable: false }),
  stdout: output(1),
  stderr: output(2),
  emitWarning: (warning: unknown): void => console.warn(String(warning)),
  binding,
  // Packages read the report to choose a native addon.
  report: { getReport: (): object => ({ header: { glibcVersionRuntime: '2.36' }, sharedObjects: [] }) },
  // Packages test for these, and do without them.
  getuid: undefined,
  getgid: undefined,
  geteuid: undefined,
  getegid: undefined,
})

export default Object.defineProperty(process, Symbol.toStringTag, { value: 'process', writable: true })
