/** Objects by id, for as long as something else keeps them alive. */
export class WeakTable<T extends object> {
  private readonly references = new Map<number, WeakRef<T>>()
  private readonly cleaner = new FinalizationRegistry<number>((id) => {
    if (!this.get(id)) this.references.delete(id)
  })

  get(id: number): T | undefined {
    return this.references.get(id)?.deref()
  }

  set(id: number, value: T): void {
    this.references.set(id, new WeakRef(value))
    this.cleaner.register(value, id)
  }
}
