/** What Headers and FormData share: a list of named values, in which a name may repeat. */
export abstract class Entries<Value> {
  #list: [string, Value][] = []

  protected abstract nameOf(name: unknown): string
  protected abstract toValue(...given: unknown[]): Value

  append(name: string, ...given: unknown[]): void {
    this.#list.push([this.nameOf(name), this.toValue(...given)])
  }

  set(name: string, ...given: unknown[]): void {
    const entry: [string, Value] = [this.nameOf(name), this.toValue(...given)]
    const index = this.#list.findIndex(([each]) => each === entry[0])
    this.delete(name)
    this.#list.splice(index < 0 ? this.#list.length : index, 0, entry)
  }

  delete(name: string): void {
    const wanted = this.nameOf(name)
    this.#list = this.#list.filter(([each]) => each !== wanted)
  }

  has(name: string): boolean {
    return this.valuesOf(name).length > 0
  }

  *entries(): Generator<[string, Value]> {
    for (const [name, value] of this.#list) yield [name, value]
  }

  *keys(): Generator<string> {
    for (const [name] of this) yield name
  }

  *values(): Generator<Value> {
    for (const [, value] of this) yield value
  }

  forEach(visit: (value: Value, name: string, owner: this) => void, self?: unknown): void {
    for (const [name, value] of this) visit.call(self, value, name, this)
  }

  [Symbol.iterator](): Generator<[string, Value]> {
    return this.entries()
  }

  protected valuesOf(name: string): Value[] {
    const wanted = this.nameOf(name)
    return this.#list.filter(([each]) => each === wanted).map(([, value]) => value)
  }
}
