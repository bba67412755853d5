/**
 * A library is a blob of packages' modules and files, or of the environment's parts, that a slot installs once.
 * Paths in it are virtual, such as `/node_modules/dayjs/dayjs.min.js`, and say nothing of the driver's machine.
 */
import { FIRST_INTERNAL_BROADCAST } from '../protocol/limits.js'

/** A slot tells a stage's libraries from its other attachments by their ids. */
export const FIRST_LIBRARY_ID = 2 * FIRST_INTERNAL_BROADCAST

/** What the module or project at `from` means by a specifier. */
export interface ModuleRequest {
  from: string
  kind: 'import' | 'require'
  specifier: string
}

/** A part of the environment goes by an id, where a package's module has a path. Only parts are requested from one. */
export function isPart(path: string): boolean {
  return !path.startsWith('/')
}

export function keyOf({ from, kind, specifier }: ModuleRequest): string {
  return `${kind} ${from}\0${specifier}`
}

/** Where a request leads if the package's `browser` field turns the module off. */
export const EMPTY_MODULE = 'emberswarm:empty'

export interface Library {
  nodeEnv: string
  /** The path that each request leads to, or null where it leads nowhere, by `keyOf`. */
  links?: Map<string, string | null>
  files?: Map<string, Uint8Array>
  /** The files that are CommonJS or JSON modules, each with the offsets of its `import()` calls. */
  scripts?: Map<string, number[]>
  /** ES modules, as one script that calls `define` for each. */
  bundle?: { url: string; source: Uint8Array }
  /** The size of every file of these packages, shipped or not. */
  listing?: Map<string, number>
  /** The files that a package may look for by their name alone. */
  pathsByName?: Map<string, string>
  startUp?: StartUp
}

/** What must have happened in a realm before a stage's plan is decoded. */
export interface StartUp {
  steps: SetUpStep[]
  /** How many steps the program had taken, of any package. A realm that has taken a later one is of no use. */
  stepsTaken: number
  imports: ModuleRequest[]
}

/** Something that the program has done to a package. */
export interface SetUpStep {
  /** Counts the program's steps from 0. */
  order: number
  /** The file's name and the line. */
  place: string
  /** The text of an async function that takes the namespace, or the exports, of each of `requests`. */
  source: string
  requests: ModuleRequest[]
}

/** What a task needed and was not shipped. The driver ships it, and runs the task again. */
export type Lack = { part: string } | { file: string } | ModuleRequest

/** The name by which a bundle's code reaches the slot's modules. One character, like the others that we put in code. */
export const LOADER_NAME = 'ᐁ'

/** A script's first line is this much longer in a slot than in its file. */
export const SCRIPT_HEAD = `(function (exports, require, module, __filename, __dirname, ${LOADER_NAME}mport) {`

/** The `site` of a console line that is the runtime's own warning. */
export const WARNING_SITE = 'warning'
/** The `site` of a console line whose text is a place where a task has found no file. */
export const ABSENT_FILE_SITE = 'absent file'
