/**
 * A driver releases a dataset or a broadcast when the garbage collector finds it, at a time that no seed decides.
 * Keeps all that is registered for finalising alive while `work` runs.
 */
export async function withoutFinalisers<T>(work: () => Promise<T>): Promise<T> {
  const { register } = FinalizationRegistry.prototype
  const pinned: WeakKey[] = []
  FinalizationRegistry.prototype.register = (target) => void pinned.push(target)
  try {
    return await work()
  } finally {
    FinalizationRegistry.prototype.register = register
  }
}
