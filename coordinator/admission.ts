import { sameBytes, toBase64Url } from '../protocol/bytes.js'
import type { Sha256 } from '../protocol/environment.js'
import { PROTOCOL_VERSION } from '../protocol/limits.js'
import { AnyHello, explainVersionMismatch, Hello } from '../protocol/messages/handshake.js'
import { check } from '../protocol/messages/parser.js'

export interface Tokens {
  /** Lets a peer volunteer, and nothing else. */
  join: string
  /** Lets a driver run jobs. */
  driver: string
}

export type Admission = { hello: Hello; id: string } | { refusal: string }

const ID_LENGTH = 12
const utf8 = new TextEncoder()

/** Compares hashes, so that the time taken tells nothing of the token, not even its length. */
export function tokenMatches(given: string, expected: string, sha256: Sha256): boolean {
  return sameBytes(sha256(utf8.encode(given)), sha256(utf8.encode(expected)))
}

/** Judges the first message of a connection. */
export function admit(input: unknown, tokens: Tokens, sha256: Sha256): Admission {
  const { version, role } = check(AnyHello, input)
  if (version !== PROTOCOL_VERSION) return { refusal: explainVersionMismatch(version, role) }
  const hello = check(Hello, input)
  const isJoinToken = tokenMatches(hello.token, tokens.join, sha256)
  const isDriverToken = tokenMatches(hello.token, tokens.driver, sha256)
  if (hello.role === 'peer' && !isJoinToken) {
    return {
      refusal: 'The join token is wrong. Use the whole join link that the coordinator prints, with the part after "#".',
    }
  }
  if (hello.role === 'driver' && !isDriverToken) {
    const problem = isJoinToken ? 'That is the join token, which can only volunteer.' : 'The driver token is wrong.'
    return {
      refusal: `${problem} Set EMBERSWARM_TOKEN, or the token option, to the driver token that the coordinator prints.`,
    }
  }
  return { hello, id: toBase64Url(sha256(utf8.encode(`${hello.role} ${hello.secret}`))).slice(0, ID_LENGTH) }
}
