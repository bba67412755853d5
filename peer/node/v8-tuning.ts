import { setFlagsFromString } from 'node:v8'

/**
 * A peer's own process only passes messages between native code, and V8's inlining took a quarter of the process's
 * processor time during a first broadcast. Tasks run in another process, with every optimisation.
 */
export function tuneV8ForRelaying(): void {
  setFlagsFromString('--no-turbo-inlining')
}
