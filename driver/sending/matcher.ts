/** Finds the stretches of new bytes that a base has too. */

/** The bytes from `start` up to `end` are those that the base has `shift` further on. */
export interface Match {
  start: number
  end: number
  shift: number
}

/** A shorter match saves less than its step takes. */
const MIN_BYTES = 8
/** An edit in place, such as a new number, is looked past for so many bytes. */
const EDIT_BYTES = 16
/** Bytes that repeat match by chance for a while, but rarely for so long. */
const SURE_BYTES = 96
/** An added or removed row moves what follows by up to so much. Such a shift is tried just past the change. */
const NEAR_SHIFT = 256
const MAX_NEAR_SHIFTS = 16
const PAST_CHANGE_BYTES = 48
const MAX_COMPARED_BYTES = 1024
/** Larger shifts are found by the hash of so many bytes. */
const KEY_BYTES = 32
const MIN_INDEX_STEP = 16
const MAX_INDEXED_KEYS = 2 ** 21
const MAX_SPARED_SEARCHES = 16
const MAX_SKIP_BYTES = 4096

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

function hashAt(view: DataView, at: number): number {
  let hash = 0
  for (let offset = 0; offset < KEY_BYTES; offset += 4) {
    hash = Math.imul(hash ^ view.getInt32(at + offset, true), 0x9e37_79b1)
    hash ^= hash >>> 15
  }
  return hash
}

export class Matcher {
  private readonly base: DataView
  private readonly target: DataView
  private readonly indexStep: number
  /** A position in the base, by the hash of its key. Edits in place never need it. */
  private index: Int32Array | undefined
  /** Searching is slow, so it grows rarer while it finds nothing better than the shift that there is. */
  private futileSearches = 0
  private searchesToSpare = 0

  constructor(base: Uint8Array, target: Uint8Array) {
    this.base = viewOf(base)
    this.target = viewOf(target)
    this.indexStep = Math.max(MIN_INDEX_STEP, Math.ceil(base.length / MAX_INDEXED_KEYS))
  }

  /** The next match between `from` and `limit`. `shift` is that of the match before. */
  next(from: number, limit: number, shift: number): Match | undefined {
    for (
      let at = from, skip = EDIT_BYTES;
      at < limit;
      at += skip, skip = Math.min(MAX_SKIP_BYTES, skip + (skip >> 2))
    ) {
      const match = this.bestNear(at, limit, shift)
      if (!match) continue
      const first = Math.max(from, -match.shift)
      const { base, target } = this
      while (match.start > first && target.getUint8(match.start - 1) === base.getUint8(match.start - 1 + match.shift))
        match.start--
      match.end = this.endOf(match.end, limit, match.shift)
      return match
    }
    return undefined
  }

  private bestNear(at: number, limit: number, shift: number): Match | undefined {
    let best: Match | undefined
    for (let start = at; !best && start < at + EDIT_BYTES; start++) best = this.matchAt(start, limit, shift, MIN_BYTES)
    const isSure = (): boolean => best !== undefined && (best.end - best.start >= SURE_BYTES || best.end === limit)
    if (isSure() || (best && this.searchesToSpare-- > 0)) return best
    const consider = (start: number, other: number): void => {
      const match = this.matchAt(start, limit, other, KEY_BYTES)
      if (match && match.end > (best?.end ?? 0) + (best?.shift === shift ? KEY_BYTES : 0)) best = match
    }
    const inPlace = best
    const past = at + PAST_CHANGE_BYTES
    for (const other of this.nearShiftsAt(past, shift)) consider(past, other)
    for (let start = at, end = Math.min(at + this.indexStep, limit - KEY_BYTES); !isSure() && start <= end; start++)
      consider(start, this.lookUp(start) - start)
    if (best && best.shift !== shift) this.futileSearches = 0
    else if (inPlace) this.searchesToSpare = Math.min(MAX_SPARED_SEARCHES, this.futileSearches++)
    return best?.shift === shift ? (inPlace ?? best) : best
  }

  /** The nearest shifts at which eight bytes match. */
  private nearShiftsAt(at: number, shift: number): number[] {
    const { base, target } = this
    if (at + 8 > target.byteLength) return []
    const [low, high] = [target.getInt32(at, true), target.getInt32(at + 4, true)]
    const shifts: number[] = []
    const last = base.byteLength - 8
    for (let tried = 0; tried <= 2 * NEAR_SHIFT && shifts.length < MAX_NEAR_SHIFTS; tried++) {
      const other = at + shift + (tried & 1 ? -1 - (tried >> 1) : tried >> 1)
      if (other >= 0 && other <= last && base.getInt32(other, true) === low && base.getInt32(other + 4, true) === high)
        shifts.push(other - at)
    }
    return shifts
  }

  private matchAt(start: number, limit: number, shift: number, minBytes: number): Match | undefined {
    const end = start + shift < 0 ? start : this.endOf(start, Math.min(limit, start + MAX_COMPARED_BYTES), shift)
    return end - start >= minBytes ? { start, end, shift } : undefined
  }

  private endOf(start: number, limit: number, shift: number): number {
    const { base, target } = this
    const last = Math.min(limit, base.byteLength - shift)
    let at = start
    while (at + 4 <= last && target.getInt32(at, true) === base.getInt32(at + shift, true)) at += 4
    while (at < last && target.getUint8(at) === base.getUint8(at + shift)) at++
    return at
  }

  private lookUp(at: number): number {
    const { base, indexStep } = this
    if (!this.index) {
      const index = new Int32Array(2 ** Math.ceil(Math.log2(2 + (2 * base.byteLength) / indexStep)))
      for (let key = 0; key + KEY_BYTES <= base.byteLength; key += indexStep)
        index[hashAt(base, key) & (index.length - 1)] = key
      this.index = index
    }
    return this.index[hashAt(this.target, at) & (this.index.length - 1)] as number
  }
}
