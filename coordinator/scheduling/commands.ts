import type { BlobId } from '../../protocol/blob-id.js'
import type { Failure } from '../../protocol/messages/fields.js'
import type { Grace, Success } from '../../protocol/messages/peer.js'
import type { Fate } from '../../protocol/status.js'
import type { Attempt, PeerLoad, Stage, Task } from './model.js'

/** What the scheduler has decided. The dispatcher carries out each list of commands in order. */
export type Command =
  /** A peer is about to get its first attempt of a stage. */
  | { type: 'introduce'; stage: Stage; load: PeerLoad }
  | { type: 'run' | 'recall'; attempt: Attempt }
  | { type: 'cancel'; attempt: Attempt; grace: Grace | undefined }
  /** The attempt will be committed once the coordinator has these blobs. */
  | { type: 'pull-result'; attempt: Attempt; blobs: BlobId[] }
  /** After either command, the attempt's peer may drop the blobs that it held for this success. */
  | { type: 'drop-result' | 'commit'; attempt: Attempt; success: Success }
  | { type: 'record'; attempt: Attempt; fate: Fate }
  /** The task is dropped, because nobody holds these inputs. */
  | { type: 'report-lost-input'; task: Task; blobs: BlobId[] }
  /** The task is committed or dropped, or its stage is closed. */
  | { type: 'retire'; task: Task }
  | { type: 'report-failure'; attempt: Attempt; failure: Failure }
  | { type: 'set-aside'; load: PeerLoad }
  /** Every peer has given its answer, and the answers do not settle the task. */
  | { type: 'ask-for-voters'; task: Task }
  /** Always last in its list, since the banned peer's departure is the scheduler's next event. */
  | { type: 'ban'; load: PeerLoad; task: Task }
