/**
 * The environment is what tasks have of Node and the web beyond `TASK_GLOBALS`. It is cut into parts, each a CommonJS
 * module that a driver ships only if a job needs it. The part for one of Node's modules has the id `node:<name>`.
 */

/** The globals that each part exports. */
const GLOBALS_BY_PART: Record<string, string> = {
  'node:buffer': 'Buffer',
}

/** The id of the part that exports each global. */
export const ENVIRONMENT_GLOBALS: ReadonlyMap<string, string> = new Map(
  Object.entries(GLOBALS_BY_PART).flatMap(([part, names]) => names.split(' ').map((name) => [name, part] as const)),
)

/** The modules of Node that work in a task as on the driver, so that a task's own code may use them. */
export const PORTABLE_NODE_MODULES: ReadonlySet<string> = new Set(['buffer'])

/** What dist/environment.json holds for each part's id. */
export interface EnvironmentPart {
  source: string
  /** The parts that this part requires, or whose globals it names. */
  needs: string[]
}

/** A part gets the `SlotServices` by requiring this id. */
export const SERVICES_ID = 'emberswarm:services'

/** What a slot's runtime does for the parts. Every object here belongs to the task's realm. */
export interface SlotServices {
  /** Fills `bytes`, of any length, from the platform's secure source. */
  fillRandom(bytes: Uint8Array): void
  /** The driver's `NODE_ENV`, or `production`. */
  readonly nodeEnv: string
  readonly files: ShippedFiles
}

/** The read-only files of the packages that a job uses. `place` is any path or URL, as a package has spelled it. */
export interface ShippedFiles {
  /** Nothing if there is no such file or folder. */
  stat(place: string): { isFolder: boolean; bytes: number } | undefined
  /** A copy that the caller may keep. Nothing if there is no such file. */
  read(place: string): Uint8Array | undefined
  /** The names in a folder. Nothing if there is no such folder. */
  list(place: string): string[] | undefined
}
