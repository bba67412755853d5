import { type ChildProcess, fork } from 'node:child_process'
import { realpathSync } from 'node:fs'
import { join } from 'node:path'
import type { BlobId } from '../../../protocol/blobs/blob-id.js'
import { getOrCreate } from '../../../protocol/collections.js'
import { EmberswarmError } from '../../../protocol/errors.js'
import { KIB } from '../../../protocol/limits.js'
import { parserOf } from '../../../protocol/messages/parser.js'
import { type Assignment, type Content, mapAssignment } from '../../sandbox.js'
import { RUNTIME_FILE, SANDBOX_FILE } from './files.js'
import { FROM_SANDBOX, type FromSandbox, type SentBytes, type ToSandbox } from './messages.js'

const CHUNK_BYTES = 512 * KIB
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
  private readonly outbox: ToSandbox[] = []
  private isSendingChunk = false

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
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    })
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
    this.outbox.push(message)
    this.flush()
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
    for (let offset = 0; offset < bytes.length; offset += CHUNK_BYTES) {
      const chunk = bytes.subarray(offset, offset + CHUNK_BYTES)
      this.send({ type: 'load', key, offset, chunk, totalBytes: bytes.length, inflatedBytes })
    }
    return { key }
  }

  /** Sending copies a message, so chunks go one at a time. */
  private flush(): void {
    while (!this.isSendingChunk && this.outbox.length > 0) {
      const message = this.outbox.shift() as ToSandbox
      const isChunk = message.type === 'load'
      this.isSendingChunk = isChunk
      this.child.send(message, (error) => {
        if (error || !isChunk) return
        this.isSendingChunk = false
        this.flush()
      })
    }
  }
}
