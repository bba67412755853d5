import { toBase64Url } from '../../base/bytes.js'
import type { Sha256 } from '../../base/environment.js'
import { PROTOCOL_VERSION } from '../../protocol/limits.js'
import { AnyHello, type Dismissal, explainVersionMismatch, Hello } from '../../protocol/messages/handshake.js'
import { check } from '../../protocol/messages/parser.js'
import { type Gate, TOO_MANY_TRIES } from './gate.js'

export interface Admitted {
  hello: Hello
  id: string
  invite: string | undefined
}

const ID_LENGTH = 12
const utf8 = new TextEncoder()

export const WRONG_JOIN_TOKEN =
  'The join token is wrong, or its invite was revoked. Use the whole join link, with the part after "#".'

/** Judges the first message of a connection from `address`. */
export function admit(input: unknown, address: string, gate: Gate, sha256: Sha256): Admitted | Dismissal {
  const refused = (reason: string): Dismissal => ({ type: 'refused', reason })
  const { version, role } = check(AnyHello, input)
  if (version !== PROTOCOL_VERSION) return refused(explainVersionMismatch(version, role))
  const hello = check(Hello, input)
  const pass = gate.check(hello.token, address)
  if (pass === 'blocked') return { type: 'busy', reason: TOO_MANY_TRIES }
  if (pass?.role !== hello.role) {
    if (hello.role === 'peer') return refused(WRONG_JOIN_TOKEN)
    const problem = pass ? 'That is the join token, which can only volunteer.' : 'The driver token is wrong.'
    return refused(
      `${problem} Set EMBERSWARM_TOKEN, or the token option, to the driver token that the coordinator prints.`,
    )
  }
  const id = toBase64Url(sha256(utf8.encode(`${hello.role} ${hello.secret}`))).slice(0, ID_LENGTH)
  return { hello, id, invite: pass.invite }
}
