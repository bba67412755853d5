import { type ChildProcess, fork } from 'node:child_process'
import { realpathSync } from 'node:fs'
import { constants, getPriority, setPriority } from 'node:os'
import { dirname, join } from 'node:path'
import type { Writable } from 'node:stream'
import { Enclosure, type EnclosureEvents } from '../enclosure.js'
import type { Load, ToSandbox } from '../messages.js'
import { RUNTIME_FILE, SANDBOX_FILE } from './files.js'
import { outOfMemory } from './memory.js'

const NICENESS = 10
const KEPT_STDERR_LENGTH = 4000

export interface SandboxSettings {
  /** Where the sandbox's bundles are. */
  bundleFolder: string
  slots: number
  maxMemoryBytes: number
}

/**
 * The enclosure that RestartingSandbox opens in Node: a sandbox process whose SlotPool gets the attempts.
 * The process can read no files but the package's own, and can start no processes. From Node 25 on it has no network.
 */
export class ProcessEnclosure extends Enclosure {
  private readonly ended: Promise<void>
  private readonly child: ChildProcess
  private readonly blobPipe: Writable | undefined
  private outbox: ToSandbox[] = []

  constructor({ bundleFolder, slots, maxMemoryBytes }: SandboxSettings, events: EnclosureEvents) {
    super(events)
    const files = [SANDBOX_FILE, RUNTIME_FILE].map((name) => join(realpathSync(bundleFolder), name))
    const permission = process.allowedNodeEnvironmentFlags.has('--permission')
      ? '--permission'
      : '--experimental-permission'
    this.child = fork(files[0] as string, [String(slots), String(maxMemoryBytes)], {
      execArgv: [
        permission,
        ...files.map((file) => `--allow-fs-read=${file}`),
        '--allow-worker',
        '--disallow-code-generation-from-strings',
        '--expose-gc',
        '--no-warnings',
      ],
      // Dates and their text must not depend on which peer runs a task. Windows cannot start Node without SystemRoot.
      env: { TZ: 'UTC', LC_ALL: 'en_US.UTF-8', SystemRoot: process.env.SystemRoot },
      // On Node 22 and later, a thread may read all that lies below the working folder.
      cwd: dirname(files[0] as string),
      serialization: 'advanced',
      // Blobs go through standard input: a message would be copied several times, and another pipe counts as network.
      stdio: ['pipe', 'ignore', 'pipe', 'ipc'],
    })
    lowerPriority(this.child.pid)
    this.blobPipe = this.child.stdin?.on('error', () => {})
    this.ended = new Promise((resolve) => this.child.once('close', () => resolve()))
    let stderr = ''
    this.child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      stderr = (stderr + text).slice(0, KEPT_STDERR_LENGTH)
    })
    this.child.on('message', (input) => this.receive(input))
    this.child.on('error', (error) => {
      stderr ||= `Error: ${error.message}`
    })
    this.child.on('close', (code, signal) => {
      const said = /^.*(?:Fatal|FATAL|Error).*$/m.exec(stderr)?.[0].replace(/^#\s*/, '')
      if (stderr.includes('out of memory')) events.exited(outOfMemory(maxMemoryBytes))
      else events.exited(`the sandbox process ended with ${signal ?? `code ${code}`}${said ? ` (${said})` : ''}`)
    })
  }

  send(message: ToSandbox): void {
    if (this.outbox.push(message) > 1) return
    queueMicrotask(() => {
      // If the process is gone, `exited` says so.
      this.child.send(this.outbox, () => {})
      this.outbox = []
    })
  }

  kill(): Promise<void> {
    this.child.kill('SIGKILL')
    return this.ended
  }

  protected load(message: Load, bytes: Uint8Array): void {
    this.send(message)
    this.blobPipe?.write(bytes)
  }
}

/** So that tasks starve neither the peer's network loop nor the volunteer's own work. */
function lowerPriority(pid: number | undefined): void {
  try {
    if (pid !== undefined) setPriority(pid, Math.min(constants.priority.PRIORITY_LOW, getPriority() + NICENESS))
  } catch {
    // Where lowering the priority is not allowed, tasks run at the peer's priority.
  }
}
