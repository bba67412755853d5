import { Pause, type Stream } from './flow.js'

/** Makes one stream of another, and passes every pause on at once. */
export type Link = (input: Stream) => Stream

/** A link passes this on like any pause, and so hands control back to the chain when it needs an item. */
const HUNGRY = new Pause(Promise.resolve())

/** Applies the links one after another, as lazily as if each called the one before it, but on a flat stack. */
export function chain(input: Stream, links: Link[]): Stream {
  return links.length > 1 ? takeTurns(input, links) : (links[0]?.(input) ?? input)
}

function* takeTurns(input: Stream, links: Link[]): Stream {
  let handed: IteratorResult<unknown>
  function* feed(): Stream {
    for (yield HUNGRY; !handed.done; yield HUNGRY) yield handed.value
  }
  const iterators = links.map((link, level) => link(level === 0 ? input : feed())[Symbol.iterator]())
  const last = links.length - 1
  try {
    for (let level = last; ; ) {
      handed = (iterators[level] as Iterator<unknown>).next()
      if (handed.value === HUNGRY) level--
      else if (level < last && !(handed.value instanceof Pause)) level++
      else if (handed.done) return
      else yield handed.value
    }
  } finally {
    for (const iterator of iterators.reverse()) iterator.return?.()
  }
}
