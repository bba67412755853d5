/** A program that has no file: it was typed into the REPL, given to `node -e`, or piped to `node`. */
import { join } from 'node:path'
import { ENVIRONMENT_GLOBALS } from '../../task/environment.js'
import { TASK_GLOBALS } from '../../task/globals.js'
import { type Internals, knownScripts, type LexicalScope, scopeWith, scriptOf, scriptUrlOf } from './inspector.js'
import { textOfEntries } from './repl-record.js'

const REPL_URL = /^REPL\d+$/
const WHOLE_PROGRAM_URL = /(^|\/)(\[|%5B)(eval\d*|stdin)(\]|%5D)$/
/** Node resolves a typed program's imports from the folder in which it started. */
export const TYPED_FILE = join(process.cwd(), '[typed]')

/** The file that stands for the typed program, if a script is part of that. */
export function typedFileAt(url: string): string | undefined {
  return REPL_URL.test(url) || WHOLE_PROGRAM_URL.test(url) ? TYPED_FILE : undefined
}

export function isInRepl(): boolean {
  return knownScripts().some(([, url]) => isReplEntry(url))
}

export function isReplEntry(url: string): boolean {
  return REPL_URL.test(url)
}

/**
 * The engine forgets an entry that has left no function behind, so the REPL's own record is read. That lacks the entry
 * that is running, which comes last, in a function: nothing shows how much of it has run.
 */
export function typedProgram(): string {
  const [id, url = ''] = knownScripts(true).findLast(([, each]) => typedFileAt(each)) ?? []
  const latest = id === undefined ? '' : scriptOf(id).source
  if (!isReplEntry(url)) return latest
  const { repl } = require('node:repl') as { repl?: { lines: string[] } }
  return `${textOfEntries(repl?.lines ?? [])};{${latest}\n}}`
}

/** Like `scopeWith`. A typed program's `var` and `function` declarations are properties of the global object. */
export function scopeHolding({ scopes, location, globals }: Internals, name: string): LexicalScope | undefined {
  const scope = scopeWith(scopes, name)
  if (scope || !globals || !location || !Object.hasOwn(globals, name)) return scope
  if (!typedFileAt(scriptUrlOf(location.scriptId))) return undefined
  const isTasksOwn = name === 'process' || TASK_GLOBALS.has(name) || ENVIRONMENT_GLOBALS.has(name)
  return !isTasksOwn || isDeclared(name) ? { description: 'Script', object: globals } : undefined
}

/** The text is enough to go by: the built-in of a name that is declared only in some function travels as itself. */
function isDeclared(name: string): boolean {
  const declaration = new RegExp(`\\bfunction[\\s*]+${name}\\b|(?<![.\\w$])${name}\\s*=[^=>]`)
  return declaration.test(typedProgram())
}
