import { getOrCreate } from '../../../base/collections.js'
import { EmberswarmError, messageOf } from '../../../base/errors.js'
import type { ImportDefinition } from '../../../task/definitions.js'
import { ENVIRONMENT_GLOBALS, type SlotServices } from '../../../task/environment.js'
import { FIRST_LIBRARY_ID, type Lack, type Library, type SetUpStep, type StartUp } from '../../../task/library.js'
import { decodeValue } from '../../../task/values/codec.js'
import { evaluate } from '../evaluate.js'
import { type PackageEvents, PackageFiles } from './files.js'
import { Modules } from './modules.js'

export interface PackagesHost extends Pick<SlotServices, 'fillRandom' | 'warn'>, Pick<PackageEvents, 'noteAbsentFile'> {
  /** Ends the attempt, whatever its code catches. */
  abort(error: Error): void
  /** Drops what tasks print until `work` has settled. */
  quietly(work: () => Promise<unknown>): Promise<unknown>
}

/** A step may wait for something that only the driver has. */
const STEP_LIMIT_MS = 60_000

function withinLimit(work: Promise<void>): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`It did not end within ${STEP_LIMIT_MS / 1000} s.`)), STEP_LIMIT_MS)
    work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}

/** A realm's packages and environment. The Runtime gives it each attempt's libraries before the plan is decoded. */
export class Packages {
  /** The first thing that a task has needed in this realm, and was not shipped. */
  lack: Lack | undefined
  private readonly files: PackageFiles
  private readonly modules: Modules
  private readonly services: { -readonly [Key in keyof SlotServices]: SlotServices[Key] }
  /** By the id of each installed library. */
  private readonly startUps = new Map<number, StartUp | null>()
  private readonly finished = new Set<StartUp>()
  private readonly takenSteps = new Set<number>()
  private lastStep = -1
  private startUp: StartUp | undefined
  private isHalfLoaded = false

  constructor(private readonly host: PackagesHost) {
    const events: PackageEvents = { noteAbsentFile: host.noteAbsentFile, lacks: (lack) => this.lacks(lack) }
    const files = new PackageFiles(events)
    this.files = files
    this.services = { fillRandom: host.fillRandom, warn: host.warn, nodeEnv: 'production', files }
    this.modules = new Modules(files, events, this.services)
    for (const [name, part] of ENVIRONMENT_GLOBALS) this.defineGlobal(name, part)
  }

  /**
   * Installs an attempt's new libraries. False if the attempt needs another realm: here a package may be half loaded,
   * may have seen something fail that has been shipped since, or holds set-up that came after the attempt's action.
   */
  install(attachments: [id: number, bytes: { buffer: ArrayBufferLike }][]): boolean {
    if (this.isHalfLoaded || this.lack) return false
    this.startUp = undefined
    for (const [id, { buffer }] of attachments) {
      if (id >= FIRST_LIBRARY_ID) this.startUp = getOrCreate(this.startUps, id, () => this.add(buffer)) ?? this.startUp
    }
    return !this.startUp || this.lastStep < this.startUp.stepsTaken
  }

  get mustLoad(): boolean {
    return this.startUp !== undefined && !this.finished.has(this.startUp)
  }

  /** Takes the set-up steps and loads the imports of the attempt that was installed last. */
  async load(): Promise<void> {
    const startUp = this.startUp as StartUp
    this.isHalfLoaded = true
    for (const step of startUp.steps) {
      if (!this.takenSteps.has(step.order)) await this.take(step)
    }
    for (const request of startUp.imports) await this.modules.load(request)
    this.isHalfLoaded = false
    this.finished.add(startUp)
  }

  find({ request, path, members = [] }: ImportDefinition): object {
    let value = this.modules.get(request) as Record<string, unknown> | undefined
    for (const [depth, name] of path.entries()) {
      // A build for browsers may be an ES module where the driver has loaded a script, or the other way round.
      if (depth > 0 || name !== 'default' || name in Object(value)) value = value?.[name] as typeof value
    }
    const missing = members.filter((member) => !(member in Object(value?.prototype)))
    if (value && missing.length > 0) {
      this.host.warn(
        `An instance of ${path.at(-1) ?? 'the class'} from ${request.specifier} arrives in tasks without ${missing.slice(0, 3).join(', ')}, which its class has only on the driver. Make the instance once in each slot: const made = perSlot(() => …), and made.value in the task.`,
      )
    }
    if (Object(value) === value) return value as object
    throw new EmberswarmError(
      'cannot-travel',
      `In a task, ${request.specifier} has no ${path.join('.') || 'exports'}. Use that on the driver, and pass the task its result.`,
    )
  }

  private lacks(lack: Lack): never {
    const error = new Error('This task needs something that it was not shipped, and will run again.')
    this.lack ??= lack
    this.host.abort(error)
    throw error
  }

  private add(buffer: ArrayBufferLike): StartUp | null {
    const library = decodeValue(new Uint8Array(buffer), { borrowBytes: true }) as Library
    this.services.nodeEnv = library.nodeEnv
    this.files.add(library)
    this.modules.add(library)
    return library.startUp ?? null
  }

  private async take({ order, place, source, requests }: SetUpStep): Promise<void> {
    this.takenSteps.add(order)
    this.lastStep = Math.max(this.lastStep, order)
    try {
      const work = async (): Promise<void> => {
        for (const request of requests) await this.modules.load(request)
        const step = evaluate(source) as (...modules: unknown[]) => Promise<unknown>
        await step(...requests.map((request) => this.modules.get(request)))
      }
      await this.host.quietly(() => withinLimit(work()))
    } catch (error) {
      this.host.warn(
        `The set-up at ${place} fails in tasks, which go on without it: ${messageOf(error)}\nIf tasks need it, do it in a way that works there, inside perSlot(() => …).`,
      )
    }
  }

  /** Every realm has the same globals, whatever it was shipped: reading one whose part is missing fetches that part. */
  private defineGlobal(name: string, part: string): void {
    const set = (value: unknown): void =>
      void Object.defineProperty(globalThis, name, { value, writable: true, configurable: true })
    const get = (): unknown => {
      const value = Reflect.get(this.modules.exportsAt(part) as object, name)
      set(value)
      return value
    }
    Object.defineProperty(globalThis, name, { get, set, configurable: true })
  }
}
