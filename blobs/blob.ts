import type { Sha256 } from '../base/environment.js'
import { type BlobId, type Manifest, manifestOf } from '../protocol/blob-id.js'
import { blockBytesFor } from './block-sizes.js'
import { MerkleTree } from './merkle-tree.js'

/** Where a blob's bytes are kept. */
export interface Storage {
  read(offset: number, length: number): Uint8Array
  write(offset: number, data: Uint8Array): void
  free(): void
}

export type Allocate = (bytes: number) => Storage

export function storageOver(bytes: Uint8Array): Storage {
  return {
    read: (offset, length) => bytes.subarray(offset, offset + length),
    write: (offset, data) => bytes.set(data, offset),
    free: () => {},
  }
}

export const allocateMemory: Allocate = (bytes) => storageOver(new Uint8Array(bytes))

/** Content-addressed bytes, whole or in part, as every party keeps and serves them. Holds only verified blocks. */
export class Blob {
  readonly manifest: Manifest
  private readonly held: Uint8Array
  private missing: number
  /** Allocated with the first block, so that a blob that never arrives costs nothing. */
  private storage: Storage | undefined

  private constructor(
    readonly id: BlobId,
    private tree: MerkleTree,
    private readonly allocate: Allocate,
  ) {
    this.manifest = manifestOf(id)
    this.held = new Uint8Array(this.manifest.blocks)
    this.missing = this.manifest.blocks
  }

  /** A complete blob over `bytes`, which must not change afterwards. */
  static of(bytes: Uint8Array, sha256: Sha256, blockBytes = blockBytesFor(bytes.length)): Blob {
    const hashing = Blob.hashing(bytes, sha256, blockBytes)
    for (;;) {
      const step = hashing.next()
      if (step.done) return step.value
    }
  }

  /** Like `of`, a block at a time. Yields the bytes of each. */
  static *hashing(bytes: Uint8Array, sha256: Sha256, blockBytes: number): Generator<number, Blob> {
    const blocks = Math.ceil(bytes.length / blockBytes)
    const tree = new MerkleTree(blocks, sha256)
    for (let index = 0; index < blocks; index++) {
      tree.addLeaf(index, bytes.subarray(index * blockBytes, (index + 1) * blockBytes))
      yield blockBytes
    }
    return new Blob(`${tree.build()}.${bytes.length}.${blockBytes}`, tree, allocateMemory).completeWith(
      storageOver(bytes),
    )
  }

  static empty(id: BlobId, sha256: Sha256, allocate = allocateMemory): Blob {
    return new Blob(id, new MerkleTree(manifestOf(id).blocks, sha256), allocate)
  }

  get missingBlocks(): number {
    return this.missing
  }

  get complete(): boolean {
    return this.missing === 0
  }

  has(index: number): boolean {
    return this.held[index] === 1
  }

  put(index: number, data: Uint8Array, proof: Uint8Array): 'stored' | 'duplicate' | 'corrupt' {
    const { root, bytes, blocks, blockBytes } = this.manifest
    if (index >= blocks || data.length !== this.lengthOf(index)) return 'corrupt'
    if (!this.tree.verify(root, index, data, proof)) return 'corrupt'
    if (this.has(index)) return 'duplicate'
    this.storage ??= this.allocate(bytes)
    this.storage.write(index * blockBytes, data)
    this.held[index] = 1
    this.missing--
    return 'stored'
  }

  /** Call only for a block that the blob has. */
  block(index: number): { data: Uint8Array; proof: Uint8Array } {
    const data = (this.storage as Storage).read(index * this.manifest.blockBytes, this.lengthOf(index))
    return { data, proof: this.tree.proofOf(index) }
  }

  /** Call only once the blob is complete. */
  bytes(): Uint8Array {
    return (this.storage as Storage).read(0, this.manifest.bytes)
  }

  /** Call only once the blob has every block that the range touches. */
  read(offset: number, length: number): Uint8Array {
    return (this.storage as Storage).read(offset, length)
  }

  /** Call only once the blob is complete. */
  copiedTo(allocate: Allocate): Blob {
    const storage = allocate(this.manifest.bytes)
    storage.write(0, this.bytes())
    return new Blob(this.id, this.tree, allocate).completeWith(storage)
  }

  /** Takes over the bytes of a complete blob with the same id. */
  completeFrom(whole: Blob): void {
    this.free()
    this.tree = whole.tree
    this.completeWith(whole.storage as Storage)
  }

  free(): void {
    this.storage?.free()
  }

  lengthOf(index: number): number {
    const { bytes, blockBytes } = this.manifest
    return Math.min(blockBytes, bytes - index * blockBytes)
  }

  private completeWith(storage: Storage): this {
    this.storage = storage
    this.held.fill(1)
    this.missing = 0
    return this
  }
}
