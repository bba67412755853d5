import { join } from 'node:path'
import { captureStderr, sharedCluster } from './clusters.js'
import { fileWith, folderWith } from './processes.js'

/** A small cluster on which a bad file fails at the first try. */
export async function fileCluster() {
  const { sc } = await sharedCluster({ peers: 1, slots: 2 }, { maxFailures: 1 })
  return sc
}

export const newPath = () => join(folderWith(), 'out')

/** A file for text or bytes, and a folder for an object of them by name. */
export const inputWith = (content, name = 'in.csv') =>
  typeof content === 'string' || content instanceof Uint8Array ? fileWith(name, content) : folderWith(content)

/** Gives a function that runs an action, and resolves to its items, if any, and to what it said or threw. */
export function listening(t) {
  const stderr = captureStderr(t)
  return async (action) => {
    const before = stderr().length
    try {
      return { items: await action(), said: stderr().slice(before) }
    } catch (error) {
      return { said: error.message }
    }
  }
}
