import { type ChildProcess, fork } from 'node:child_process'
import type { Socket } from 'node:net'
import { EmberswarmError } from '../../base/errors.js'
import { canSuspendProcesses, outlastingParent } from '../../base/node/system.js'
import { bundlePath } from '../bundles.js'
import type { Order, Ready, Report } from './orders.js'

const START_LIMIT_MS = 60_000
const STOP_LIMIT_MS = 3000
const KEPT_STDERR_LENGTH = 2000

/**
 * A child process that an embedded or test cluster starts, and that an `Order` makes a coordinator or peer.
 * The child never keeps its parent alive, and ends as soon as its parent has.
 */
export class LocalProcess {
  /** Resolves to a text that says how the child ended. */
  readonly ended: Promise<string>
  private readonly child: ChildProcess
  private isFrozen = false

  constructor(hasLastWord = false) {
    // The parent's loaders and debugger are not for the child, and on loopback extra certificates only slow the start.
    const env = { ...process.env, NODE_OPTIONS: undefined, NODE_EXTRA_CA_CERTS: undefined }
    this.child = fork(bundlePath('local-process.cjs'), {
      ...(hasLastWord && outlastingParent()),
      execArgv: [],
      env,
      stdio: ['pipe', 'ignore', 'pipe', 'ipc'],
    })
    let said = ''
    this.child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      said = (said + text).slice(-KEPT_STDERR_LENGTH)
    })
    this.child.on('message', (report: Report) => {
      if (!('failure' in report)) return
      said = report.failure
      this.child.kill('SIGKILL')
    })
    this.ended = new Promise((resolve) => {
      this.child.on('error', (error) => resolve(error.message))
      this.child.on('exit', (code, signal) => resolve(said.trim() || `It ended with ${signal ?? `code ${code}`}.`))
    })
    this.child.unref()
    this.child.channel?.unref()
    this.child.stdin?.on('error', () => {})
    for (const pipe of [this.child.stdin, this.child.stderr]) (pipe as Socket | null)?.unref()
  }

  get pid(): number {
    return this.child.pid as number
  }

  /** Resolves once the coordinator is serving or the peer has joined. */
  start(order: Order): Promise<Ready> {
    const ready = new Promise<Ready>((resolve, reject) => {
      this.child.on('message', (report: Report) => 'ready' in report && resolve(report.ready))
      void this.ended.then((how) =>
        reject(new EmberswarmError('unreachable', `A local ${order.role} did not start. ${how}`)),
      )
    })
    this.child.send(order, () => {})
    return this.killUnless(ready, START_LIMIT_MS)
  }

  /** Without signals for it, the child is told to block until a byte comes on its standard input. */
  freeze(): void {
    if (this.isFrozen) return
    this.isFrozen = true
    if (canSuspendProcesses()) this.child.kill('SIGSTOP')
    else this.child.send('freeze', () => {})
  }

  thaw(): void {
    if (canSuspendProcesses()) this.child.kill('SIGCONT')
    else if (this.isFrozen) this.child.stdin?.write('.')
    this.isFrozen = false
  }

  /** Resolves once the child, and a peer's sandbox, are gone. */
  async stop(): Promise<void> {
    if (this.child.connected) this.child.disconnect()
    await this.killUnless(this.ended, STOP_LIMIT_MS)
  }

  async kill(): Promise<void> {
    this.child.kill('SIGKILL')
    await this.stop()
  }

  private killUnless<T>(settled: Promise<T>, limitMs: number): Promise<T> {
    const timer = setInterval(() => this.child.kill('SIGKILL'), limitMs)
    return settled.finally(() => clearInterval(timer))
  }
}
