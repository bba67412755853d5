/** The ways in which a RandomProgram's callbacks wait and fail. Each callback passes its item on. */
/// <reference lib="es2024.sharedmemory" />
import { taskContext } from '../../task/context.js'
import type { Item } from './operators.js'
import type { Turn } from './program-turns.js'

/** Adds an item to accumulators. */
export type Note = (item: Item) => Item
type Callback = (item: Item) => Item | Promise<Item>
type IsHit = (item: Item) => boolean

const sleep = (delayMs: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, delayMs))

/** A wait that is no timer, so the runtime cannot cancel it when the attempt ends. */
async function waitBeyondAttempt(delayMs: number): Promise<void> {
  // An atomic wait does not wake a thread's event loop by itself.
  const waker = setInterval(() => {}, delayMs)
  await Atomics.waitAsync(new Int32Array(new SharedArrayBuffer(4)), 0, 0, delayMs).value
  clearInterval(waker)
}

async function noteLater(note: Note, item: Item): Promise<Item> {
  await null
  await null
  return note(item)
}

export const WAITING = {
  'async callback': (note) => async (item) => noteLater(note, item),
  timer: (note) => async (item) => {
    if (item[1] % 3 === 0) await sleep(40)
    return note(item)
  },
  'undeclared promise': (note) => (item) => noteLater(note, item),
  'promise for some items': (note) => (item) => (item[1] % 3 === 0 ? noteLater(note, item) : note(item)),
} satisfies Partial<Record<Turn, (note: Note) => Callback>>

function throwing(note: Note, isHit: IsHit): Callback {
  return (item) => {
    note(item)
    if (isHit(item)) throw new Error('on purpose')
    return item
  }
}

function rejecting(note: Note, isHit: IsHit): Callback {
  return async (item) => {
    await noteLater(note, item)
    if (isHit(item)) throw new Error('on purpose')
    return item
  }
}

function rejectingUnawaited(note: Note, isHit: IsHit): Callback {
  return (item) => {
    if (isHit(item)) void Promise.reject(new Error('on purpose'))
    return note(item)
  }
}

/** Fails while the item's work is still under way. That work ends during a later attempt of the slot. */
function leavingWork(note: Note, isHit: IsHit): Callback {
  return async (item) => {
    if (item[1] % 3 > 0) return note(item)
    const work = waitBeyondAttempt(40).then(() => note(item))
    if (isHit(item)) throw new Error('on purpose')
    return work
  }
}

/** Hits some items of a task's first `attempts` attempts. */
export const early =
  (attempts: number): IsHit =>
  (item) =>
    item[1] % 3 === 0 && taskContext().attempt < attempts

export const FAILING_EARLY = {
  'early throw': throwing,
  'early rejection': rejecting,
  'early unawaited rejection': rejectingUnawaited,
  'leftover work': leavingWork,
} satisfies Partial<Record<Turn, typeof throwing>>

export const FAILING_ALWAYS = {
  'lasting throw': throwing,
  'lasting rejection': rejecting,
  'lasting unawaited rejection': rejectingUnawaited,
} satisfies Partial<Record<Turn, typeof throwing>>
