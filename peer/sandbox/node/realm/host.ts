import type { NextTurn, StartTimer } from '../../../runtime/event-loop.js'

export interface DecoderOptions {
  fatal: boolean
  ignoreBOM: boolean
}

/** What a slot's thread lends to a realm. The realm wraps each function, so no task gets an object of the thread's. */
export interface RealmHost {
  /** The engine's defaults. */
  locale: string
  isInUtc: boolean
  startTimer: StartTimer
  nextTurn: NextTurn
  now(): number
  fillRandom(bytes: Uint8Array): void
  encodeText(text: string): Uint8Array
  encodeTextInto(text: string, target: Uint8Array): { read: number; written: number }
  createDecoder(
    label: string,
    options: DecoderOptions,
  ): { encoding: string; decode(bytes: unknown, stream: boolean): string }
  atob(text: string): string
  btoa(text: string): string
}
