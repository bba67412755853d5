/**
 * The environment is what tasks have of Node and the web beyond `TASK_GLOBALS`. It is cut into parts, each a CommonJS
 * module that a driver ships only if a job needs it. The part for one of Node's modules has the id `node:<name>`.
 */

/** The globals that each part exports. */
const GLOBALS_BY_PART: Record<string, string> = {
  'web/abort': 'AbortController AbortSignal',
  'web/blob': 'Blob File',
  'web/buffer': 'Buffer',
  'web/channel': 'MessageChannel MessageEvent MessagePort',
  'web/clone': 'structuredClone',
  'web/compression': 'CompressionStream DecompressionStream',
  'web/crypto': 'crypto',
  'web/events': 'CustomEvent Event EventTarget',
  'web/exception': 'DOMException',
  'web/fetch': 'fetch Request Response',
  'web/form-data': 'FormData',
  'web/graphics': 'DOMMatrix ImageData',
  'web/headers': 'Headers',
  'web/process': 'process',
  'web/scope': 'global navigator self',
  'web/streams': `ByteLengthQueuingStrategy CountQueuingStrategy ReadableByteStreamController ReadableStream
    ReadableStreamBYOBReader ReadableStreamBYOBRequest ReadableStreamDefaultController ReadableStreamDefaultReader
    TransformStream TransformStreamDefaultController WritableStream WritableStreamDefaultController
    WritableStreamDefaultWriter`,
  'web/text-streams': 'TextDecoderStream TextEncoderStream',
  'web/url': 'URL URLSearchParams',
}

/** The id of the part that exports each global. */
export const ENVIRONMENT_GLOBALS: ReadonlyMap<string, string> = new Map(
  Object.entries(GLOBALS_BY_PART).flatMap(([part, names]) => names.split(/\s+/).map((name) => [name, part] as const)),
)

/** The modules of Node that work in a task as on the driver, so that a task's own code may use them. */
export const PORTABLE_NODE_MODULES: ReadonlySet<string> = new Set(
  `assert assert/strict buffer crypto events path path/posix perf_hooks punycode querystring stream stream/consumers
  stream/promises stream/web string_decoder timers timers/promises url util util/types zlib`.split(/\s+/),
)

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
  /** Has the driver show a warning, once. */
  warn(text: string): void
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
