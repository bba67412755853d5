/** Lets each partition's result count once, and in partition order, however the results arrive. */
export class Ledger<Result extends object> {
  /** Every partition below it has been applied. */
  applied = 0
  private readonly early = new Map<number, Result>()

  constructor(private readonly apply: (result: Result) => void) {}

  get committed(): number {
    return this.applied + this.early.size
  }

  isCommitted(partition: number): boolean {
    return partition < this.applied || this.early.has(partition)
  }

  commit(partition: number, result: Result): void {
    if (this.isCommitted(partition)) return
    if (partition > this.applied) {
      this.early.set(partition, result)
      return
    }
    for (let next: Result | undefined = result; next !== undefined; next = this.early.get(this.applied)) {
      this.early.delete(this.applied++)
      this.apply(next)
    }
  }
}
