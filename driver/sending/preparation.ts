/** Chooses the form in which a broadcast travels: plain, compressed, or as a difference from one that peers hold. */
import { KIB } from '../../base/units.js'
import { Blob } from '../../blobs/blob.js'
import { FIRST_INTERNAL_BROADCAST } from '../../protocol/limits.js'
import type { BroadcastRef } from '../../protocol/messages/fields.js'
import type { DriverCore } from '../core.js'
import type { PreparedBroadcast } from '../wire/attachment.js'
import { compress, expectedShare, unpacked, WORTHWHILE_SHARE } from './compression.js'
import { differenceOf } from './differences.js'

/** A broadcast's encoded value, as a later one may build on it. */
export interface Version {
  readonly bytes: Uint8Array
  /** Absent until an action needs the value. */
  prepared: Promise<PreparedBroadcast> | undefined
}

/** About how fast bytes are compressed or adjusted at one end and restored at the other. */
const WORK_BYTES_PER_MS = 50_000
/** What adjusting saves of weights after a small step. */
const ADJUSTING_SAVES = 0.4
/** On a fast link, a difference pays only if nearly all is the same. */
const FAST_INSERTED_SHARE = 0.1
const MIN_DIFFERENCE_BYTES = 4 * KIB
const ANSWER_LIMIT_MS = 2000

let internalBroadcasts = 0

export function newInternalBroadcastId(): number {
  return FIRST_INTERNAL_BROADCAST + internalBroadcasts++
}

/** Of `bases`, the first that some peer holds is used. */
export async function prepareBroadcast(
  core: DriverCore,
  id: number,
  bytes: Uint8Array,
  { blockBytes, bases = [] }: { blockBytes?: number; bases?: Version[] } = {},
): Promise<PreparedBroadcast> {
  const { settings, environment, clock } = core
  const share = settings.compress === false ? 1 : expectedShare(bytes)
  const base = bytes.length >= MIN_DIFFERENCE_BYTES ? await heldBase(core, bases) : undefined
  const hasChoice = base !== undefined || share < WORTHWHILE_SHARE
  const rate = hasChoice && !settings.compress ? await core.linkSpeed.rateFor(bytes.length) : 0
  const paysToSave = (savedShare: number): boolean =>
    settings.compress !== false && savedShare * WORK_BYTES_PER_MS > rate
  const wholeShare = paysToSave(1 - share) ? share : 1
  const blobOf = (content: Uint8Array): Blob => Blob.of(content, environment.sha256, blockBytes)

  if (base) {
    const mayAdjust = paysToSave(ADJUSTING_SAVES)
    const plain = await differenceOf(base.bytes, bytes, {
      mayAdjust,
      maxInsertedBytes:
        bytes.length * (rate < ADJUSTING_SAVES * WORK_BYTES_PER_MS ? WORTHWHILE_SHARE : FAST_INSERTED_SHARE),
      pause: () => new Promise((resume) => clock.soon(resume)),
    })
    const packed = plain && (mayAdjust ? await compress(plain) : unpacked(plain))
    if (packed && packed.bytes.length < WORTHWHILE_SHARE * wholeShare * bytes.length) {
      // The whole stays plain, so that those who rebuild it have the very blob, and can pass it on to those who cannot.
      const [blob, differenceBlob] = [blobOf(bytes), blobOf(packed.bytes)]
      const { content, inflatedBytes } = base.ref
      const difference = {
        content: differenceBlob.id,
        inflatedBytes: packed.inflatedBytes,
        base: { content, inflatedBytes },
      }
      return { blobs: [blob, differenceBlob], ref: { id, content: blob.id, difference } }
    }
  }
  const packed = await compress(bytes, wholeShare)
  const blob = blobOf(packed.bytes)
  return { blobs: [blob], ref: { id, content: blob.id, inflatedBytes: packed.inflatedBytes } }
}

async function heldBase(
  { connection }: DriverCore,
  bases: Version[],
): Promise<{ bytes: Uint8Array; ref: BroadcastRef } | undefined> {
  for (const { bytes, prepared } of bases) {
    const { ref } = (await prepared) ?? {}
    if (!ref) continue
    const reply = await connection.askWithin(ANSWER_LIMIT_MS, { type: 'ask-holders', blob: ref.content })
    if (reply?.holders !== 0) return { bytes, ref }
  }
  return undefined
}
