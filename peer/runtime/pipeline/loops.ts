/**
 * Fuses steps into one generated loop. Each combination of functions gets code of its own,
 * so the engine sees one callee at each call.
 */
import { getOrCreate, isPlainArray, trimOldest } from '../../../base/collections.js'
import type { Callback, ItemStep } from '../../../task/plan.js'
import { evaluate } from '../evaluate.js'
import { ENOUGH, type Flow, isThenable, Pause, pairOf, type Stream, settle, spread } from './flow.js'
import { ItemPace } from './item-pace.js'
import type { SettledStep } from './settling.js'

export interface Range {
  start: number
  step: number
  first: number
  end: number
}

export interface LoopStep {
  kind: ItemStep['kind']
  /** The user's function, or a function of the runtime's that holds the step's state. */
  fn?: Callback
  settled?: SettledStep
}

/** What becomes of each item. With any kind but `yield`, the loop yields only pauses. */
export type LoopEnd = { kind: 'yield' | 'count' | 'add' | 'reduce'; fn?: Callback }

type Loop = (
  input: Stream | Range,
  fns: (Callback | undefined)[],
  steps: LoopStep[],
  ended: (items: number) => void,
) => Flow<unknown>

/** An engine optimises no function that is too long. */
export const MAX_FUSED_STEPS = 32
const MAX_CACHED_LOOPS = 256
// A task may replace the global.
const { now } = Date
const TOOLS = { ENOUGH, isPlainArray, isThenable, Pause, pairOf, settle, spread }

/** One combination of functions, with its code for slow items and its code for quick ones. */
const loops = new Map<string, { pace: ItemPace; byQuickness: Map<boolean, Loop> }>()

/** The flow returns the count for `count`, and for `reduce` an array of the total, empty if there was no item. */
export function runLoop(input: Stream | Range, steps: LoopStep[], end: LoopEnd): Flow<unknown> {
  const isRange = !(Symbol.iterator in input)
  const parts = [...steps, end]
  const key = `${isRange}${parts.map(({ kind, fn }) => `${kind} ${fn && Function.prototype.toString.call(fn)}`)}`
  const { pace, byQuickness } = getOrCreate(loops, key, () => ({
    pace: new ItemPace(),
    byQuickness: new Map<boolean, Loop>(),
  }))
  trimOldest(loops, MAX_CACHED_LOOPS)
  const loop = getOrCreate(byQuickness, pace.isQuick, () => compile(isRange, steps, end, pace.isQuick))
  const fns = parts.map(({ fn }) => fn)
  const startMs = now()
  return loop(input, fns, steps, (items) => pace.note(items, now() - startMs))
}

/**
 * V8 inlines no function that a variable holds across a yield, so for quick items each call takes its function from the
 * list anew. The comma keeps the list from being `this`. Slow items gain nothing, and a hot loop of their own can take
 * twice as long once it is inlined.
 */
const callee = (index: number, isQuick: boolean): string => (isQuick ? `(0, fns[${index}])` : `fn${index}`)
const AWAIT = (name: string): string => `if (isThenable(${name})) ${name} = yield* settle(${name});`

/**
 * Code that does what `for (const item of items) { body }` does, and passes pauses on. `asStream` makes a stream of
 * `many` where that is no array. A real `for of` would keep its `next` in a variable across the loop's yields.
 */
function forEach(item: string, items: string, asStream: string, body: string): string {
  return `const many = ${items}, iterator = isPlainArray(many) ? undefined : ${asStream}[Symbol.iterator]();
    let at = 0, isOpen = false;
    try {
      for (;;) {
        let ${item};
        if (iterator === undefined) { if (at >= many.length) break; ${item} = many[at++] }
        else {
          isOpen = false;
          const next = iterator.next();
          if (next.done) break;
          isOpen = true;
          ${item} = next.value;
          if (${item} instanceof Pause) { yield ${item}; continue }
        }
        seen++;
        ${body}
      }
    } catch (thrown) {
      if (isOpen) { isOpen = false; try { iterator.return?.() } catch {} }
      throw thrown
    } finally { if (isOpen) iterator.return?.() }`
}

/** Code that makes `out` of `item`, and then runs `rest`. */
function codeFor({ kind }: LoopStep, index: number, fn: string, rest: string): string {
  const [settled, item, out] = [`steps[${index}].settled`, `item${index}`, `item${index + 1}`]
  switch (kind) {
    case 'map':
      return `let ${out} = ${fn}(${item}); ${AWAIT(out)} ${rest}`
    case 'mapSettled':
      return `let ${out}, pending;
        try {
          ${settled}.enter(); const value = ${fn}(${item});
          if (isThenable(value)) pending = ${settled}.awaited(${item}, value);
          else ${out} = { status: 'fulfilled', item: ${item}, value };
        } catch (thrown) { ${out} = ${settled}.rejected(${item}, thrown) }
        if (pending) ${out} = yield* settle(pending);
        ${settled}.leave(); ${rest}`
    case 'filter':
      return `let keeps = ${fn}(${item}); ${AWAIT('keeps')} if (keeps) { const ${out} = ${item}; ${rest} }`
    case 'keyBy':
      return `let key = ${fn}(${item}); ${AWAIT('key')} const ${out} = [key, ${item}]; ${rest}`
    case 'mapValues':
      return `let value = ${fn}(pairOf(${item})[1]); ${AWAIT('value')} const ${out} = [${item}[0], value]; ${rest}`
    case 'keys':
    case 'values':
      return `const ${out} = pairOf(${item})[${kind === 'keys' ? 0 : 1}]; ${rest}`
    case 'pairs':
      return `const ${out} = pairOf(${item}); ${rest}`
    case 'zipWithIndex':
      return `const ${out} = [${item}, ${fn}()]; ${rest}`
    case 'sample':
      return `for (let copies = ${fn}(); copies > 0; copies--) { const ${out} = ${item}; ${rest} }`
    case 'flatMapValues':
      return forEach(
        'value',
        `${fn}(pairOf(${item})[1])`,
        `spread(many, '${kind}')`,
        `const ${out} = [${item}[0], value]; ${rest}`,
      )
    case 'flatMap':
    case 'broadcastJoin':
      return forEach(out, `${fn}(${item})`, `spread(many, '${kind}')`, rest)
  }
}

function endCodeFor({ kind }: LoopEnd, fn: string, item: string): string {
  switch (kind) {
    case 'yield':
      return `yield ${item}`
    case 'count':
      return 'count++'
    case 'reduce':
      return `if (count++ === 0) total = ${item}; else { total = ${fn}(total, ${item}); ${AWAIT('total')} }`
    case 'add':
      return `const answer = ${fn}(${item}); if (answer === ENOUGH) return; if (answer !== undefined) yield new Pause(answer)`
  }
}

function compile(isRange: boolean, steps: LoopStep[], end: LoopEnd, isQuick: boolean): Loop {
  const body = steps.reduceRight(
    (rest, step, index) => `{ ${codeFor(step, index, callee(index, isQuick), rest)} }`,
    `{ ${endCodeFor(end, callee(steps.length, isQuick), `item${steps.length}`)} }`,
  )
  const whole = isRange
    ? `const { start, step, first, end } = input; for (let index = first; index < end; index++) { const item0 = start + index * step; ${body} }`
    : forEach('item0', 'input', 'many', body)
  const result = end.kind === 'reduce' ? 'count > 0 ? [total] : []' : 'count'
  const names = [...steps, end].map((_, index) => callee(index, false))
  const loop = `function* (input, fns, steps, ended) {
    const [${names}] = fns; let count = 0, total = 0, seen = ${isRange ? 'input.end - input.first' : 0};
    ${whole} ended(seen); return ${result} }`
  return (evaluate(`'use strict'; ({ ${Object.keys(TOOLS)} }) => ${loop}`) as (tools: typeof TOOLS) => Loop)(TOOLS)
}
