import { define } from './members.js'

type Items = Iterable<unknown>
type Callback = (item: unknown, index: number) => unknown

const prototype: object = Object.getPrototypeOf(Object.getPrototypeOf([].values()))

/** Takes an iterator that is not iterable, too. */
function iterableOf(source: unknown): Items {
  return Symbol.iterator in Object(source)
    ? (source as Items)
    : { [Symbol.iterator]: () => source as Iterator<unknown> }
}

function checkCount(count: number): number {
  if (!(Math.trunc(count) >= 0)) throw new RangeError(`${count} must be positive`)
  return Math.trunc(count)
}

function* mapped(items: Items, callback: Callback): Generator<unknown> {
  let index = 0
  for (const item of items) yield callback(item, index++)
}

function* filtered(items: Items, callback: Callback): Generator<unknown> {
  let index = 0
  for (const item of items) if (callback(item, index++)) yield item
}

function* taken(items: Items, count: number): Generator<unknown> {
  let left = count
  if (left === 0) return void items[Symbol.iterator]().return?.()
  for (const item of items) {
    yield item
    if (--left === 0) return
  }
}

function hasAny(items: Items): boolean {
  for (const _ of items) return true
  return false
}

const HELPERS: Record<string, (items: Items, ...args: never[]) => unknown> = {
  map: mapped,
  filter: filtered,
  take: (items, count: number) => taken(items, checkCount(count)),
  drop(items, count: number) {
    const dropped = checkCount(count)
    return filtered(items, (_, index) => index >= dropped)
  },
  *flatMap(items, callback: Callback) {
    for (const inner of mapped(items, callback)) {
      if (Object(inner) !== inner) throw new TypeError('Iterator.prototype.flatMap called on non-object')
      yield* iterableOf(inner)
    }
  },
  reduce(items, combine: (total: unknown, item: unknown, index: number) => unknown, ...start: never[]) {
    let total: unknown[] = start
    let index = 0
    for (const item of items) {
      total = [total.length > 0 ? combine(total[0], item, index) : item]
      index++
    }
    if (total.length === 0) throw new TypeError('Reduce of a done iterator with no initial value')
    return total[0]
  },
  toArray: (items) => [...items],
  forEach(items, callback: Callback) {
    for (const _ of mapped(items, callback));
  },
  some: (items, callback: Callback) => hasAny(filtered(items, callback)),
  every: (items, callback: Callback) => !hasAny(filtered(items, (item, index) => !callback(item, index))),
  find(items, callback: Callback) {
    const [first] = filtered(items, callback)
    return first
  },
}

/** Node 20, and Safari before 18.4, have neither `Iterator` nor its helpers. */
export function provideIterator(): void {
  if ('Iterator' in globalThis) return
  const Iterator = Object.assign(function Iterator(): void {}, { prototype })
  define(Iterator, 'from', (source: unknown) => mapped(iterableOf(source), (item) => item))
  for (const [name, helper] of Object.entries(HELPERS)) {
    define(prototype, name, function (this: unknown, ...args: never[]): unknown {
      return helper(iterableOf(this), ...args)
    })
  }
  define(globalThis, 'Iterator', Iterator)
}
