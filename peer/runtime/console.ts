import { clip } from '../../base/text.js'
import { CONSOLE_LINE_OVERHEAD, MAX_CONSOLE_LENGTH, MAX_TEXT_LENGTH } from '../../protocol/limits.js'
import type { ConsoleLine } from '../../protocol/messages/fields.js'
import { CODE_URL_PREFIX } from '../../task/definitions.js'
import { ABSENT_FILE_SITE, WARNING_SITE } from '../../task/library.js'
import { namedCode } from './evaluate.js'
import { formatArguments } from './inspect.js'

const MAX_WARNINGS = 10
/** A tool may look for its settings under dozens of names. */
const MAX_ABSENT_FILES = 200
const SITE = new RegExp(`${CODE_URL_PREFIX}\\d+:\\d+:\\d+`)

/** Sends what tasks write to `console` on to their driver, up to a limit for each attempt. */
export class TaskConsole {
  private emit: ((line: ConsoleLine) => void) | undefined
  private lengthLeft = 0
  private isQuiet = false
  private readonly warnings = new Set<string>()
  private readonly absentFiles = new Set<string>()
  /** How often the attempt has sent each line. */
  private sent = new Map<string, number>()
  /** The lines that were sent before the attempt started over, and that it has yet to write again. */
  private repeats: Map<string, number> | undefined
  private readonly counts = new Map<string, number>()
  private readonly startsMs = new Map<string, number>()

  install(): void {
    const write = (...args: unknown[]): void => this.write(args)
    const timeLog = (label = 'default'): void =>
      write(`${label}: ${(performance.now() - (this.startsMs.get(label) ?? Number.NaN)).toFixed(3)}ms`)
    const methods = {
      ...Object.fromEntries(
        'log info debug warn error trace dir dirxml table group groupCollapsed'
          .split(' ')
          .map((name) => [name, write.bind(null)]),
      ),
      ...Object.fromEntries('groupEnd clear profile profileEnd timeStamp'.split(' ').map((name) => [name, () => {}])),
      countReset: (label = 'default'): unknown => this.counts.delete(label),
      assert: (holds: unknown, ...args: unknown[]): unknown => holds || write('Assertion failed', ...args),
      count: (label = 'default'): void => {
        this.counts.set(label, (this.counts.get(label) ?? 0) + 1)
        write(`${label}: ${this.counts.get(label)}`)
      },
      time: (label = 'default'): unknown => this.startsMs.set(label, performance.now()),
      timeLog,
      timeEnd: timeLog,
    }
    Object.assign(globalThis, { console: methods })
  }

  /** Begins an attempt whose lines go to `emit`, or with no argument ends the attempt. `printed` is not sent again. */
  direct(emit?: (line: ConsoleLine) => void, printed?: string): void {
    this.emit = emit
    this.lengthLeft = MAX_CONSOLE_LENGTH
    this.sent = new Map(printed === undefined ? undefined : JSON.parse(printed))
    this.repeats = printed === undefined ? undefined : new Map(this.sent)
    this.counts.clear()
    this.startsMs.clear()
  }

  /** Drops all further lines of an attempt that will start over. Returns what its `direct` must then be given. */
  mute(): string {
    this.emit = undefined
    return JSON.stringify([...this.sent])
  }

  /** The driver shows such a line once, however many slots send it. */
  warn(text: string): void {
    if (!this.emit || this.warnings.size === MAX_WARNINGS || this.warnings.has(text)) return
    this.warnings.add(text)
    this.emit({ text: clip(text, MAX_TEXT_LENGTH), site: WARNING_SITE })
  }

  noteAbsentFile(place: string): void {
    if (this.absentFiles.size === MAX_ABSENT_FILES)
      this.warn('Tasks look for many files, and see only those of their packages.')
    else if (this.emit && !this.absentFiles.has(place)) {
      this.absentFiles.add(place)
      this.emit({ text: clip(place, MAX_TEXT_LENGTH), site: ABSENT_FILE_SITE })
    }
  }

  async quietly(work: () => Promise<unknown>): Promise<unknown> {
    this.isQuiet = true
    return work().finally(() => {
      this.isQuiet = false
    })
  }

  private write(args: unknown[]): void {
    if (!this.emit || this.isQuiet || this.lengthLeft <= 0) return
    const text = clip(formatArguments(args), MAX_TEXT_LENGTH)
    const site = SITE.exec(namedCode.stackOf(new Error()))?.[0] ?? ''
    const key = `${site} ${text}`
    const repeats = this.repeats?.get(key)
    if (repeats) {
      this.repeats?.set(key, repeats - 1)
      return
    }
    this.sent.set(key, (this.sent.get(key) ?? 0) + 1)
    this.emit({ text, site })
    this.lengthLeft -= text.length + CONSOLE_LINE_OVERHEAD
    if (this.lengthLeft > 0) return
    this.emit({
      text: 'This task has written too much, so the rest is left out. Return data from it instead.',
      site: '',
    })
  }
}
