import { concatBytes, sameBytes, toBase64Url } from '../base/bytes.js'
import type { Sha256 } from '../base/environment.js'

const HASH_BYTES = 32
// Different prefixes keep a block from passing as two hashes.
const LEAF = Uint8Array.of(0)
const BRANCH = Uint8Array.of(1)

/**
 * The hashes with which a `Blob` verifies the blocks that arrive and proves the blocks that it serves.
 * Node 1 is the root and node n has the children 2n and 2n + 1. Leaves past the last block are zero.
 */
export class MerkleTree {
  private readonly depth: number
  private readonly firstLeaf: number
  private readonly hashes: Uint8Array
  /** If a node is proven, so are its sibling and its ancestors. */
  private readonly proven: Uint8Array

  constructor(
    blocks: number,
    private readonly sha256: Sha256,
  ) {
    this.depth = Math.ceil(Math.log2(blocks))
    this.firstLeaf = 2 ** this.depth
    this.hashes = new Uint8Array(2 * this.firstLeaf * HASH_BYTES)
    this.proven = new Uint8Array(2 * this.firstLeaf)
  }

  addLeaf(index: number, block: Uint8Array): void {
    this.prove(this.firstLeaf + index, this.sha256(LEAF, block))
  }

  /** Once every leaf is added, computes the other nodes and returns the root. */
  build(): string {
    for (let node = this.firstLeaf - 1; node >= 1; node--) {
      this.prove(node, this.sha256(BRANCH, this.hashOf(2 * node), this.hashOf(2 * node + 1)))
    }
    return toBase64Url(this.hashOf(1))
  }

  /** The siblings on the way from a proven block to the root. */
  proofOf(index: number): Uint8Array {
    const siblings: Uint8Array[] = []
    for (let node = this.firstLeaf + index; node > 1; node >>= 1) siblings.push(this.hashOf(node ^ 1))
    return concatBytes(siblings)
  }

  /** Keeps the hashes of a valid proof, so that the block can be relayed with its proof. */
  verify(root: string, index: number, block: Uint8Array, proof: Uint8Array): boolean {
    if (proof.length !== this.depth * HASH_BYTES) return false
    const learnt: [node: number, hash: Uint8Array][] = []
    let node = this.firstLeaf + index
    let hash = this.sha256(LEAF, block)
    for (let offset = 0; node > 1 && !this.proven[node]; offset += HASH_BYTES, node >>= 1) {
      const sibling = proof.subarray(offset, offset + HASH_BYTES)
      learnt.push([node, hash], [node ^ 1, sibling])
      hash = node & 1 ? this.sha256(BRANCH, sibling, hash) : this.sha256(BRANCH, hash, sibling)
    }
    if (!(this.proven[node] ? sameBytes(hash, this.hashOf(node)) : toBase64Url(hash) === root)) return false
    this.prove(node, hash)
    for (const entry of learnt) this.prove(...entry)
    return true
  }

  private hashOf(node: number): Uint8Array {
    return this.hashes.subarray(node * HASH_BYTES, (node + 1) * HASH_BYTES)
  }

  private prove(node: number, hash: Uint8Array): void {
    this.hashes.set(hash, node * HASH_BYTES)
    this.proven[node] = 1
  }
}
