/** Node's legacy parser of URLs maps a domain as the standard one does. The library's would only apply Punycode. */
import * as domains from './domains.js'

export const toASCII = (domain: string): string => domains.toASCII(domain) ?? ''
export { toUnicode } from './domains.js'
