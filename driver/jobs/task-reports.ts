/** Puts what tasks throw and print into the user's terms. */
import { basename } from 'node:path'
import { inspect } from 'node:util'
import { EmberswarmError } from '../../base/errors.js'
import { clip, plural, printable } from '../../base/text.js'
import type { ConsoleMessage, TaskFailed } from '../../protocol/messages/driver.js'
import { ABSENT_FILE_SITE, WARNING_SITE } from '../../task/library.js'
import { positionOfFrame } from '../closures/source-positions.js'
import { warnOfAbsentFile } from '../packages/absent-files.js'
import { positionInPackage } from '../packages/frames.js'
import type { Terminal } from '../terminal.js'
import { decodeUntrusted } from './untrusted.js'
import type { PlannedStage } from './work.js'

const MAX_CAUSES = 10
const MAX_SHOWN_FRAMES = 5

export function printConsole(message: ConsoleMessage, terminal: Terminal): void {
  const { line } = message
  if (line.site === WARNING_SITE) terminal.warnOnce(line.text, () => line.text)
  else if (line.site === ABSENT_FILE_SITE) warnOfAbsentFile(line.text, terminal)
  else printLine(message, terminal)
}

function printLine({ partition, attempt, line }: ConsoleMessage, terminal: Terminal): void {
  const position = positionOfFrame(line.site)
  const place = position ? `, ${basename(position).replace(/:\d+$/, '')}` : ''
  terminal.print(`[partition ${partition}${attempt > 0 ? `, attempt ${attempt}` : ''}${place}] ${line.text}`)
}

/** The error that an action rejects with. Its `cause` is what the task threw. */
export function taskError(action: string, stage: PlannedStage, report: TaskFailed): EmberswarmError {
  const { partition, peer, attempts, failure } = report
  const summary = `${failure.kind === 'lack' ? 'It asks for something that cannot be shipped: ' : ''}${failure.summary}`
  const times = attempts > 0 ? ` after ${plural(attempts, 'attempt')}, the last on peer ${peer}` : ''
  const task =
    stage.describeTask?.(partition) ?? `partition ${partition}${stage.name === action ? '' : ` before ${stage.name}()`}`
  const lines = [`${action}() failed in ${task}${times}: ${summary}`]
  let options: { cause: unknown } | undefined
  try {
    options = failure.thrown && { cause: decodeUntrusted(failure.thrown, stage.plan) }
    let error = options?.cause
    // A malformed row is the file's fault on any peer, so the error names no task or peer.
    if (error instanceof EmberswarmError && error.code === 'bad-file')
      return new EmberswarmError('bad-file', printable(String(error.message)))
    for (let depth = 0; depth < MAX_CAUSES; depth++) {
      if (depth > 0) lines.push(`  caused by ${clip(describe(error), 2000)}`)
      if (!(error instanceof Error)) break
      lines.push(...restack(error))
      if (error.cause === undefined) break
      error = error.cause
    }
  } catch {
    // What a peer sent may be anything. The summary still says what happened.
  }
  return new EmberswarmError('task-failed', printable(lines.join('\n')), options)
}

/** `String` would walk an array, and a peer can make that walk endless by nesting an array in itself many times. */
function describe(thrown: unknown): string {
  return typeof thrown === 'string' || thrown instanceof Error
    ? String(thrown)
    : inspect(thrown, { depth: 1, maxArrayLength: 10 })
}

/** Rewrites a stack to the frames in the user's code and packages. Returns the first few, and the user's own first. */
function restack(error: Error): string[] {
  let firstOwn: string | undefined
  const frames = (typeof error.stack === 'string' ? error.stack : '').split('\n').flatMap((frame) => {
    const own = positionOfFrame(frame)
    const position = own ?? positionInPackage(frame)
    const name = /^\s*at (?:async )?(?!eval )(.+?) \(/.exec(frame)?.[1]
    const shown = `    at ${name ? `${name} (${position})` : position}`
    if (own) firstOwn ??= shown
    return position ? [shown] : []
  })
  const stack = printable([describe(error), ...frames].join('\n'))
  Object.defineProperty(error, 'stack', { value: stack, writable: true, configurable: true })
  const first = frames.slice(0, MAX_SHOWN_FRAMES)
  return firstOwn && !first.includes(firstOwn) ? [...first, firstOwn] : first
}
