/** A cached or shuffled item may be an instance of a class, which each stage that reads the item must then capture. */
import type { Layout } from '../../task/plan.js'
import type { Inherited } from './capture.js'

/** The references that a kept stage's outputs name, as its tasks report them. */
export class StoredReferences {
  private readonly named = new Set<object>()
  private readonly partitions = new Set<number>()

  note(partition: number, { references = [] }: Layout): void {
    this.partitions.add(partition)
    for (const reference of references) this.named.add(reference)
  }

  /** Until all `count` partitions have been made, any of `storable` may yet be named. */
  among(storable: object[] = [...this.named], count: number | undefined): Inherited {
    const possible = this.partitions.size === count ? storable.filter((each) => this.named.has(each)) : storable
    return new Map(possible.map((reference) => [reference, this.named.has(reference)]))
  }
}

export function mergeInherited(inputs: Inherited[]): Inherited {
  const merged = new Map<object, boolean>()
  for (const input of inputs) {
    for (const [reference, isNamed] of input) merged.set(reference, isNamed || merged.get(reference) === true)
  }
  return merged
}
