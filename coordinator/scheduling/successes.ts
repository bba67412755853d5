/** What the coordinator can tell of a result without opening it. */

import { toBase64Url } from '../../base/bytes.js'
import type { Sha256 } from '../../base/environment.js'
import { formatBytes } from '../../base/text.js'
import { manifestOf } from '../../protocol/blob-id.js'
import type { StageSpec } from '../../protocol/messages/driver.js'
import type { Failure } from '../../protocol/messages/fields.js'
import type { Success } from '../../protocol/messages/peer.js'

/** Equal digests mean equal results, contributions and outputs. */
export function digestOf({ result: { content }, output }: Success, sha256: Sha256): string {
  return `${typeof content === 'string' ? content : toBase64Url(sha256(content))} ${output?.blob ?? ''}`
}

export function oversizeFailure({ result: { content } }: Success, { maxResultBytes }: StageSpec): Failure | undefined {
  const bytes = typeof content === 'string' ? manifestOf(content).bytes : content.length
  if (bytes <= maxResultBytes) return undefined
  const summary = `Its result takes ${formatBytes(bytes)}, and the limit is ${formatBytes(maxResultBytes)}. Return less, save it to files, or raise maxResultSize.`
  return { kind: 'error', summary }
}
