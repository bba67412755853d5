import { type DecodeOptions, malformation, openValue } from './decode.js'
import { Unpacker } from './unpack.js'

interface List {
  length: number
  source: Pick<Unpacker, 'item'>
}

function listOf(bytes: Uint8Array, options: Pick<DecodeOptions, 'create'>): List {
  const opened = openValue(bytes, options)
  const length = opened instanceof Unpacker ? opened.enterList() : undefined
  if (length !== undefined) return { length, source: opened as Unpacker }
  const items = (opened instanceof Unpacker ? opened.whole() : opened.root) as unknown[]
  let at = 0
  return { length: items.length, source: { item: () => items[at++] } }
}

/**
 * The items of encoded arrays, one array after another. Each item is made only when it is needed, so it dies young and
 * costs the garbage collector nothing. Unlike a generator's, this `next` is inlined into the loop that calls it.
 */
export class DecodedItems implements IterableIterator<unknown> {
  /** The last is next. */
  private readonly lists: List[]
  private list: List | undefined

  constructor(arrays: Uint8Array[], options: Pick<DecodeOptions, 'create'>) {
    try {
      this.lists = arrays.map((bytes) => listOf(bytes, options)).filter(({ length }) => length > 0)
    } catch (cause) {
      throw malformation(cause)
    }
    this.list = this.lists.reverse().pop()
  }

  [Symbol.iterator](): this {
    return this
  }

  next(): IteratorResult<unknown> {
    const { list } = this
    return { done: !list, value: list && this.take(list) } as IteratorResult<unknown>
  }

  private take(list: List): unknown {
    if (--list.length === 0) this.list = this.lists.pop()
    try {
      return list.source.item()
    } catch (cause) {
      throw malformation(cause)
    }
  }
}
