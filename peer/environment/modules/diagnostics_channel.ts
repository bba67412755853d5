/** Packages make their channels as they load. Nothing can subscribe in a task, so no channel has anything to do. */
import { addMissing } from '../shared/missing.js'

type Action = (...args: unknown[]) => unknown

const SUBSCRIBING = ['subscribe', 'bindStore']
const run = (action: Action, _context: unknown, self: unknown, ...args: unknown[]): unknown => action.apply(self, args)

function channel(name: string): object {
  const runStores = (context: unknown, action: Action, self: unknown, ...args: unknown[]): unknown =>
    run(action, context, self, ...args)
  return addMissing(
    'node:diagnostics_channel',
    { name, hasSubscribers: false, publish(): void {}, runStores },
    SUBSCRIBING,
  )
}

function tracingChannel(name: string): object {
  const tracing = {
    ...Object.fromEntries(
      ['start', 'end', 'asyncStart', 'asyncEnd', 'error'].map((event) => [event, channel(`tracing:${name}:${event}`)]),
    ),
    hasSubscribers: false,
    traceSync: run,
    tracePromise: run,
    traceCallback: (action: Action, _position: number, ...rest: [unknown, unknown]): unknown => run(action, ...rest),
  }
  return addMissing('node:diagnostics_channel', tracing, SUBSCRIBING)
}

export default { channel, tracingChannel, hasSubscribers: (): boolean => false }
