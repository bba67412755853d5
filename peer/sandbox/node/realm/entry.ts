/** The entry of the bundle that each realm evaluates. */
// biome-ignore-all assist/source/organizeImports: the globals must exist before the runtime loads
import { guarded, realmHost } from './globals.js'
import { Runtime } from '../../../runtime/runtime.js'

export const runtime = new Runtime(realmHost.startTimer, realmHost.nextTurn, (bytes) =>
  guarded(() => realmHost.fillRandom(bytes)),
)

/** Gives a buffer this realm's prototype, so that typed arrays over the buffer lead to no other realm. */
export function adopt(buffer: ArrayBufferLike): void {
  const isShared = Object.prototype.toString.call(buffer) === '[object SharedArrayBuffer]'
  Object.setPrototypeOf(buffer, (isShared ? SharedArrayBuffer : ArrayBuffer).prototype)
}
