import { setFlagsFromString } from 'node:v8'

/**
 * A peer's own process only passes messages between native code, and inlining that took a quarter of its
 * processor time during a first broadcast. Tasks run in another process, with every optimisation.
 */
export function tuneV8ForRelaying(): void {
  setFlagsFromString('--no-turbo-inlining')
}
