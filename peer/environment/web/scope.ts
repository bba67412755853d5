/** The other names of the global object, and what it says of the machine. */
export const global = globalThis
export const self = globalThis
export const navigator = {
  hardwareConcurrency: 1,
  language: 'en-US',
  languages: ['en-US'],
  platform: 'linux',
  userAgent: 'Node.js/20',
}
