/** The files that a coordinator keeps. They hold tokens, so only their owner may read them. */
import {
  closeSync,
  fsyncSync,
  linkSync,
  mkdirSync,
  openSync,
  readFileSync,
  rmSync,
  unwatchFile,
  watchFile,
  writeFileSync,
} from 'node:fs'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'
import * as v from 'valibot'
import { EmberswarmError, messageOf } from '../../base/errors.js'
import { renamePatiently } from '../../base/node/system.js'

export interface HomeFile<Content> {
  name: string
  /** What error messages call the file. */
  title: string
  version: number
  schema: v.GenericSchema<Content>
  /** What the error says of a file that does not fit the schema. */
  problem: string
  wayOut: string
}

const WATCH_PERIOD_MS = 1000

function pathOf(file: { name: string }): string {
  return join(process.env.EMBERSWARM_HOME || join(homedir(), '.emberswarm'), file.name)
}

function unusable<Content>(file: HomeFile<Content>, problem: string): EmberswarmError {
  return new EmberswarmError('bad-file', `Cannot use the ${file.title} ${pathOf(file)}: ${problem}. ${file.wayOut}`)
}

export function readHomeFile<Content>(file: HomeFile<Content>): Content | undefined {
  try {
    // TextDecoder drops the byte-order mark that some editors add.
    const content: unknown = JSON.parse(new TextDecoder().decode(readFileSync(pathOf(file))))
    const version = v.is(v.object({ version: v.number() }), content) ? content.version : 0
    if (version === file.version && v.is(file.schema, content)) return content
    throw new Error(version > file.version ? 'a newer emberswarm wrote it' : file.problem)
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    // A parser's message quotes the text, and so the tokens.
    throw unusable(file, cause instanceof SyntaxError ? 'it is not JSON' : messageOf(cause))
  }
}

/** The file appears whole or not at all. With `keep`, a file that another process has just written stays. */
export function writeHomeFile<Content>(file: HomeFile<Content>, content: Content, existing: 'keep' | 'replace'): void {
  const path = pathOf(file)
  const draft = `${path}.${process.pid}`
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 })
    const descriptor = openSync(draft, 'w', 0o600)
    try {
      writeFileSync(descriptor, `${JSON.stringify({ version: file.version, ...content }, null, 2)}\n`)
      fsyncSync(descriptor)
      ;(existing === 'keep' ? linkSync : renamePatiently)(draft, path)
    } finally {
      closeSync(descriptor)
      rmSync(draft, { force: true })
    }
  } catch (cause) {
    if (existing === 'replace' || !readHomeFile(file)) throw unusable(file, messageOf(cause))
  }
}

/** Polls, since the file is replaced and not written to, and may not exist yet. */
export function watchHomeFile(file: { name: string }, changed: () => void): () => void {
  const path = pathOf(file)
  watchFile(path, { interval: WATCH_PERIOD_MS, persistent: false }, changed)
  return () => unwatchFile(path, changed)
}
