/** Hands out its items in order, each in logarithmic time. */
export class Heap<T> {
  private readonly items: T[] = []

  constructor(private readonly isBefore: (left: T, right: T) => boolean) {}

  get first(): T | undefined {
    return this.items[0]
  }

  add(item: T): void {
    const { items } = this
    let at = items.length
    for (; at > 0 && this.isBefore(item, items[(at - 1) >> 1] as T); at = (at - 1) >> 1)
      items[at] = items[(at - 1) >> 1] as T
    items[at] = item
  }

  removeFirst(): void {
    const { items } = this
    const last = items.pop() as T
    if (items.length === 0) return
    let at = 0
    for (let child = 1; child < items.length; at = child, child = 2 * at + 1) {
      if (child + 1 < items.length && this.isBefore(items[child + 1] as T, items[child] as T)) child++
      if (!this.isBefore(items[child] as T, last)) break
      items[at] = items[child] as T
    }
    items[at] = last
  }
}
