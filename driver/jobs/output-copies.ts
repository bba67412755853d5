import { getOrCreate } from '../../base/collections.js'
import { Blob } from '../../blobs/blob.js'
import { type BlobId, manifestOf } from '../../protocol/blob-id.js'
import type { Layout } from '../../task/plan.js'
import type { DriverCore } from '../core.js'
import { weightOf } from '../wire/output-groups.js'
import type { OutputCopy, TaskOutput } from './feed.js'

const unreachable = new FinalizationRegistry<OutputCopies>((copies) => copies.release())

/** A copy in the driver's temporary file, which goes with the process. */
export function spilledCopy({ spill }: DriverCore, bytes: Uint8Array, ends: number[]): OutputCopy {
  const { length } = bytes
  const storage = spill(length)
  storage.write(0, bytes)
  return { isWhole: () => true, read: () => ({ bytes: storage.read(0, length), ends }), release: () => storage.free() }
}

/** The driver's copies of one `KeptStage`'s outputs. They are released with the stage, or when that is collected. */
export class OutputCopies {
  /** Whether some action has succeeded with the stage. */
  haveServed = false
  private readonly copies = new Map<number, { copy: OutputCopy; bytes: number }>()
  private readonly returning = new WeakMap<TaskOutput, Promise<TaskOutput | undefined>>()

  constructor(
    private readonly core: DriverCore,
    private readonly group: number,
  ) {}

  add(owner: object, index: number, copy: OutputCopy, blob: BlobId): void {
    const { copyHoldings } = this.core
    if (this.copies.size === 0) {
      unreachable.register(owner, this, this)
      copyHoldings.groups++
    }
    const bytes = weightOf(blob)
    copyHoldings.bytes += bytes - (this.copies.get(index)?.bytes ?? 0)
    this.copies.set(index, { copy, bytes })
  }

  /** Resolves to the output as the cluster then has it, or to nothing if the copy is of no use. */
  handBack(output: TaskOutput): Promise<TaskOutput | undefined> {
    const { connection, environment } = this.core
    const start = (resolve: (returned: TaskOutput | undefined) => void): void => {
      let returned: TaskOutput
      const load = (): Blob | undefined => {
        const read = this.copies.size > 0 ? output.copy?.read() : undefined
        if (!read) return void resolve(undefined)
        const blob = Blob.of(read.bytes, environment.sha256, manifestOf(output.blob as BlobId).blockBytes)
        returned = { blob: blob.id, value: { ...(output.value as Layout), ends: read.ends }, copy: output.copy }
        return blob
      }
      connection.offers.add({
        group: this.group,
        load,
        taken: () => resolve(returned),
        dropped: () => this.returning.delete(output),
      })
    }
    return getOrCreate(this.returning, output, () => new Promise(start))
  }

  release(): void {
    if (this.copies.size === 0) return
    unreachable.unregister(this)
    this.core.copyHoldings.groups--
    for (const { copy, bytes } of this.copies.values()) {
      copy.release(this.haveServed)
      this.core.copyHoldings.bytes -= bytes
    }
    this.copies.clear()
  }
}
