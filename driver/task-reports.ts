/** Puts what tasks throw and print into the user's terms. */
import { basename } from 'node:path'
import { EmberswarmError } from '../protocol/errors.js'
import type { StageFailed, TaskConsole } from '../protocol/messages/driver.js'
import { clip, plural, printable } from '../protocol/text.js'
import { positionOfFrame } from './closures/source-positions.js'

const MAX_CAUSES = 10

export function describeConsole({ partition, attempt, line }: TaskConsole): string {
  const position = positionOfFrame(line.site)
  const place = position ? `, ${basename(position).replace(/:\d+$/, '')}` : ''
  return `[partition ${partition}${attempt > 0 ? `, attempt ${attempt}` : ''}${place}] ${line.text}`
}

/** The error that an action rejects with. Its `cause` is what the task threw. */
export function taskError(
  action: string,
  report: StageFailed,
  decode: (bytes: Uint8Array) => unknown,
): EmberswarmError {
  const { partition, peer, attempts, failure } = report
  const times = attempts > 0 ? ` after ${plural(attempts, 'attempt')}, the last on peer ${peer}` : ''
  const lines = [`${action}() failed in partition ${partition}${times}: ${failure.summary}`]
  let options: { cause: unknown } | undefined
  try {
    options = failure.thrown && { cause: decode(failure.thrown) }
    let error = options?.cause
    for (let depth = 0; depth < MAX_CAUSES; depth++) {
      if (depth > 0) lines.push(`  caused by ${clip(String(error), 2000)}`)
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

/** Rewrites a stack to the frames in the user's code, and returns those. */
function restack(error: Error): string[] {
  const frames = String(error.stack)
    .split('\n')
    .flatMap((frame) => {
      const position = positionOfFrame(frame)
      const name = /^\s*at (?:async )?(?!eval )(.+?) \(/.exec(frame)?.[1]
      return position ? [`    at ${name ? `${name} (${position})` : position}`] : []
    })
  const stack = printable([String(error), ...frames].join('\n'))
  Object.defineProperty(error, 'stack', { value: stack, writable: true, configurable: true })
  return frames.slice(0, 5)
}
