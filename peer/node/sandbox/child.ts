import { type ChildProcess, fork } from 'node:child_process'
import { realpathSync } from 'node:fs'
import { constants, getPriority, setPriority } from 'node:os'
import { join } from 'node:path'
import type { Writable } from 'node:stream'
import type { BlobId } from '../../../protocol/blobs/blob-id.js'
import { getOrCreate } from '../../../protocol/collections.js'
import { EmberswarmError } from '../../../protocol/errors.js'
import { parserOf } from '../../../protocol/messages/parser.js'
import { type Assignment, type Content, mapAssignment } from '../../sandbox.js'
import { BLOB_PIPE, RUNTIME_FILE, SANDBOX_FILE } from './files.js'
import { FROM_SANDBOX, type FromSandbox, type SentBytes, type ToSandbox } from './messages.js'

const NICENESS = 10
const KEPT_STDERR_LENGTH = 4000
const parse = parserOf(FROM_SANDBOX)

export interface ChildEvents {
  message(message: FromSandbox): void
  /** `how` completes "It crashed its slot: ". */
  exited(how: string): void
}

/** One sandbox process. It can read no files but its own code, and start no processes. */
export class SandboxChild {
  readonly ended: Promise<void>
  private readonly child: ChildProcess
  /** The size that each blob takes in the sandbox, by the keys that it is loaded under. */
  private readonly loaded = new Map<BlobId, Map<string, number>>()
  private readonly blobPipe: Writable | undefined

  constructor(bundleFolder: string, slots: number, events: ChildEvents) {
    const files = [SANDBOX_FILE, RUNTIME_FILE].map((name) => join(realpathSync(bundleFolder), name))
    const permission = process.allowedNodeEnvironmentFlags.has('--permission')
      ? '--permission'
      : '--experimental-permission'
    this.child = fork(files[0] as string, [String(slots)], {
      execArgv: [
        permission,
        ...files.map((file) => `--allow-fs-read=${file}`),
        '--allow-worker',
        '--disallow-code-generation-from-strings',
        '--expose-gc',
        '--no-warnings',
      ],
      // Dates must not depend on which peer runs a task. Windows cannot start Node without SystemRoot.
      env: { TZ: 'UTC', SystemRoot: process.env.SystemRoot },
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'pipe', 'ipc', 'pipe'],
    })
    lowerPriority(this.child.pid)
    this.blobPipe = (this.child.stdio?.[BLOB_PIPE] as Writable | undefined)?.on('error', () => {})
    this.ended = new Promise((resolve) => this.child.once('close', () => resolve()))
    let stderr = ''
    this.child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      stderr = (stderr + text).slice(0, KEPT_STDERR_LENGTH)
    })
    this.child.on('message', (input) => {
      try {
        events.message(parse(input))
      } catch (error) {
        if (!(error instanceof EmberswarmError)) throw error
        this.kill()
      }
    })
    this.child.on('error', (error) => {
      stderr ||= `Error: ${error.message}`
    })
    this.child.on('close', (code, signal) => {
      const said = /^.*(?:Fatal|FATAL|Error).*$/m.exec(stderr)?.[0].replace(/^#\s*/, '')
      events.exited(`the sandbox process ended with ${signal ?? `code ${code}`}${said ? ` (${said})` : ''}`)
    })
  }

  run(id: number, assignment: Assignment<Content>): void {
    this.send({ type: 'run', id, assignment: mapAssignment(assignment, (content) => this.load(content)) })
  }

  dropBlob(id: BlobId): void {
    for (const [key, bytes] of this.loaded.get(id) ?? []) this.send({ type: 'drop', key, bytes })
    this.loaded.delete(id)
  }

  send(message: ToSandbox): void {
    // If the process is gone, `exited` says so.
    this.child.send(message, () => {})
  }

  kill(): void {
    this.child.kill('SIGKILL')
  }

  private load({ blob, bytes, inflatedBytes }: Content): SentBytes {
    if (blob === undefined) return { bytes, inflatedBytes }
    const key = `${blob}/${inflatedBytes ?? ''}`
    const keys = getOrCreate(this.loaded, blob, () => new Map<string, number>())
    if (keys.has(key)) return { key }
    keys.set(key, inflatedBytes ?? bytes.length)
    this.send({ type: 'load', key, totalBytes: bytes.length, inflatedBytes })
    this.blobPipe?.write(bytes)
    return { key }
  }
}

/** So that tasks starve neither the peer's network loop nor the volunteer's own work. */
function lowerPriority(pid: number | undefined): void {
  try {
    if (pid !== undefined) setPriority(pid, Math.min(constants.priority.PRIORITY_LOW, getPriority() + NICENESS))
  } catch {
    // Where that is not allowed, tasks run as they are.
  }
}
