/**
 * Who reads a kept stage, and which kept stages it reads in turn. A dataset has a readership too, for what its actions
 * read. `unpersist()` follows these links to the shuffles that nothing else reads.
 * A readership leads to nothing of the user's, so it keeps no dataset or stage from being collected.
 */
export class Readership {
  private readonly readers = new Set<Readership>()
  private reads: Readership[] = []
  /** A dataset that read these outputs was unpersisted, so they go once they have no reader. */
  private isUnwanted = false

  /**
   * `release` has the outputs let go of. Without it, as for a cache, losing the last reader changes nothing.
   * A stage that `isPassing` is of no use beyond its present readers.
   */
  constructor(
    private readonly release?: () => void,
    private readonly isPassing = false,
  ) {}

  get isAbandoned(): boolean {
    return (this.isUnwanted || this.isPassing) && this.readers.size === 0
  }

  /** Replaces what was read before. */
  read(upstream: Readership[]): void {
    const current = new Set(upstream)
    const earlier = this.reads.filter((read) => !current.has(read))
    for (const read of upstream) read.readers.add(this)
    this.reads = earlier
    this.stopReading()
    this.reads = upstream
  }

  /** Lets go of the shuffles upstream, up to the nearest caches: at once, or when their other readers have gone. */
  unpersist(): void {
    const upstream = new Set(this.reads)
    // The set grows while it is walked.
    for (const read of upstream) {
      if (!read.release) continue
      read.isUnwanted = true
      for (const earlier of read.reads) upstream.add(earlier)
    }
    this.stopReading()
  }

  stopReading(): void {
    for (const leaving: Readership[] = [this]; leaving.length > 0; ) {
      const reader = leaving.pop() as Readership
      for (const read of reader.reads) {
        if (!read.readers.delete(reader) || !read.isAbandoned) continue
        read.release?.()
        leaving.push(read)
      }
      reader.reads = []
    }
  }
}

const unreachable = new FinalizationRegistry<Readership>((readership) => readership.stopReading())

/** The readership stops reading once the program can no longer reach `reader`. */
export function tieToLife(readership: Readership, reader: object): void {
  unreachable.register(reader, readership)
}
