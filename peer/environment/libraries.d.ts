/** The libraries that come without types. Most are copies of one of Node's modules. */
declare module 'emberswarm:services' {
  const services: import('../../task/environment.js').SlotServices
  export default services
}
declare module 'events/events.js' {
  export { EventEmitter as default } from 'node:events'
}
declare module 'path-browserify' {
  export { posix as default } from 'node:path'
}
declare module 'punycode/punycode.js' {
  export * as default from 'node:punycode'
}
declare module 'readable-stream/lib/stream.js' {
  import Stream from 'node:stream'
  export default Stream
}
declare module 'whatwg-url' {
  export { URL, URLSearchParams } from 'node:url'
}
declare module 'tr46' {
  export function toASCII(domain: string, options?: object): string | null
  export function toUnicode(domain: string, options?: object): { domain: string; error: boolean }
}
declare module 'pako/lib/zlib/zstream.js' {
  export default class ZStream {
    input: Uint8Array
    next_in: number
    avail_in: number
    output: Uint8Array
    next_out: number
    avail_out: number
    msg: string
  }
}
declare module 'pako/lib/zlib/deflate.js' {
  import type ZStream from 'pako/lib/zlib/zstream.js'
  export function deflateInit2(stream: ZStream, ...settings: (number | boolean)[]): number
  export function deflateSetDictionary(stream: ZStream, dictionary: Uint8Array): number
  export function deflate(stream: ZStream, flush: number): number
}
declare module 'pako/lib/zlib/inflate.js' {
  import type ZStream from 'pako/lib/zlib/zstream.js'
  export function inflateInit2(stream: ZStream, windowBits: number): number
  export function inflateSetDictionary(stream: ZStream, dictionary: Uint8Array): number
  export function inflateReset(stream: ZStream): number
  export function inflate(stream: ZStream, flush: number): number
}
declare module 'pako/lib/zlib/crc32.js' {
  export default function crc32(crc: number, bytes: Uint8Array, length: number, start: number): number
}
