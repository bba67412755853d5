import { EmberswarmError } from '../../base/errors.js'
import { type AnyAccumulator, describeAccumulator } from '../../task/accumulators/accumulator.js'

const MAX_HELD_ADDS = 10_000

/** Decides when what one attempt adds reaches its accumulators: at once, after a hold, or once it is sealed never. */
export class Intake {
  /** Whether an add may go straight to its accumulator. */
  isOpen = true
  private isSealed = false
  /** The innermost hold is last. */
  private readonly holds: (() => void)[][] = []

  /** Holds adds back until the returned function is called. That returns a function which makes the held adds. */
  hold(): () => () => void {
    const held: (() => void)[] = []
    this.holds.push(held)
    this.isOpen = false
    return () => {
      this.holds.pop()
      this.isOpen = !this.isSealed && this.holds.length === 0
      return () => {
        for (const add of held.splice(0)) this.submit(add, true)
      }
    }
  }

  seal(): void {
    this.isSealed = true
    this.isOpen = false
  }

  /** For an intake that is not open. An add that cannot wait is made at once, after all that were held before it. */
  admit(target: AnyAccumulator, add: () => void, canWait: boolean): void {
    if (this.isSealed) {
      throw new EmberswarmError(
        'wrong-place',
        `A function that an earlier task left behind adds to ${describeAccumulator(target)}, and that task has ended. Keep only data from task to task, and add in the task's own callbacks.`,
      )
    }
    this.submit(add, canWait)
  }

  private submit(add: () => void, canWait: boolean): void {
    const innermost = this.holds.at(-1)
    if (innermost && canWait && innermost.length < MAX_HELD_ADDS) innermost.push(add)
    else {
      for (const earlier of this.holds.flatMap((held) => held.splice(0))) earlier()
      add()
    }
  }
}
