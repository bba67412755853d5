/**
 * A walk of a lineage. It yields the walk of each parent and is resumed with that walk's result,
 * so a lineage may be deeper than the stack.
 */
export interface Planning<Result> extends Generator<Planning<unknown>, Result, unknown> {}

/** Like `yield*`, but takes no stack. */
export function* descend<Result>(inner: Planning<Result>): Planning<Result> {
  return (yield inner) as Result
}

export function runPlanning<Result>(outermost: Planning<Result>): Result {
  const unfinished: Planning<unknown>[] = [outermost]
  let result: unknown
  for (let walk = unfinished.at(-1); walk; walk = unfinished.at(-1)) {
    const next = walk.next(result)
    result = next.done ? next.value : undefined
    if (next.done) unfinished.pop()
    else unfinished.push(next.value)
  }
  return result as Result
}
