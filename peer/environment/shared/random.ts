import services from 'emberswarm:services'
import { encodingOf } from './encodings.js'

export function randomBytes(length: number): Uint8Array {
  const bytes = new Uint8Array(length)
  services.fillRandom(bytes)
  return bytes
}

export function randomUUID(): string {
  const bytes = randomBytes(16)
  bytes[6] = ((bytes[6] as number) & 0x0f) | 0x40
  bytes[8] = ((bytes[8] as number) & 0x3f) | 0x80
  return encodingOf('hex')
    .toText(bytes)
    .replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
}
