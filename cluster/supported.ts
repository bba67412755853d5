/** The build puts this before all else in each entry of the package, so it can count on no import. */

/** The entry's own path or URL. A bundler that has changed the entry's module format leaves it undefined. */
declare const entry: string | undefined
/** The entry's `require`. */
declare const load: NodeJS.Require

function refuse(place: string, wayOut: string): never {
  throw new Error(`Emberswarm runs on Node 20.18 or later, from its installed package, and not ${place}: ${wayOut}.`)
}

/** The cluster's processes and the tasks' environment are files beside the entry. */
function isAmongOwnFiles(place: string): boolean {
  const { fileURLToPath } = load('node:url') as typeof import('node:url')
  const { existsSync } = load('node:fs') as typeof import('node:fs')
  const file = place.startsWith('file:') ? fileURLToPath(place) : place
  return existsSync(file.replace(/[^/\\]*$/, 'local-process.cjs'))
}

// Capturing a function takes the inspector as Node has it, and sealing a slot takes Node's permissions.
const otherRuntime = ['Bun', 'Deno'].find((name) => name in globalThis)
if (otherRuntime) refuse(`on ${otherRuntime}`, 'run this program with `node` or `npx emberswarm run`')
if (!entry || !isAmongOwnFiles(entry))
  refuse('inlined in a bundle', "keep it external, as with esbuild's --external:emberswarm")

export {}
