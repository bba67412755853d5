interface Table<K, V> {
  get(key: K): V | undefined
  set(key: K, value: V): unknown
}

export function getOrCreate<K, V>(table: Table<K, V>, key: K, create: () => V): V {
  let value = table.get(key)
  if (value === undefined) {
    value = create()
    table.set(key, value)
  }
  return value
}

export function firstOf<T>(items: Iterable<T>): T | undefined {
  for (const item of items) return item
  return undefined
}

export function minBy<T>(items: Iterable<T>, score: (item: T) => number): T | undefined {
  let best: T | undefined
  let bestScore = Number.POSITIVE_INFINITY
  for (const item of items) {
    const itemScore = score(item)
    if (itemScore < bestScore) {
      best = item
      bestScore = itemScore
    }
  }
  return best
}

export function indicesBelow(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index)
}

/** Bounds a table whose keys are in the order of their arrival. */
export function trimOldest<K>(table: Map<K, unknown> | Set<K>, maxSize: number): void {
  while (table.size > maxSize) table.delete(firstOf(table.keys()) as K)
}

/** Whether a decoded value is an array with the built-in iterator, which a stranger's value may have replaced. */
export function isPlainArray(value: unknown): value is unknown[] {
  return Array.isArray(value) && value[Symbol.iterator] === Array.prototype[Symbol.iterator]
}

/** The index of the first item for which `isPast` holds. `isPast` must hold for every later item too. */
export function firstIndexWhere<T>(sorted: T[], isPast: (item: T) => boolean): number {
  let low = 0
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >>> 1
    if (isPast(sorted[middle] as T)) high = middle
    else low = middle + 1
  }
  return low
}
