import { toBase64Url } from '../base/bytes.js'
import type { Sha256 } from '../base/environment.js'
import { seededRandom } from '../base/random.js'

const FUNCTIONS =
  'sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp expm1 log log1p log2 log10 cbrt pow atan2 hypot'
const SAMPLES = 300

/**
 * Names all that may make two honest peers differ: the engine's version, and how it rounds `Math.sin` and its kin,
 * which can also depend on the processor and the system.
 */
export function engineName(version: string, sha256: Sha256): string {
  const random = seededRandom(1)
  const results = FUNCTIONS.split(' ').flatMap((name) =>
    Array.from(
      { length: SAMPLES },
      (_, sample) => Math[name as 'pow'](random() * (sample % 3 ? 1 : 40), 5 * random()) || 0,
    ),
  )
  return toBase64Url(sha256(new TextEncoder().encode(version), new Uint8Array(Float64Array.from(results).buffer)))
}
