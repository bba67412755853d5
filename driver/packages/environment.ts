/** Ships the parts of the environment that a job needs, each once. */
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { type EnvironmentPart, SERVICES_ID } from '../../task/environment.js'
import { Shipment } from './shipment.js'

let parts: Map<string, EnvironmentPart> | undefined
const shipped = new Map<string, Shipment>()

/** The driver runs only as a bundle, and the parts lie in the same folder. */
function allParts(): Map<string, EnvironmentPart> {
  parts ??= new Map(Object.entries(JSON.parse(readFileSync(join(__dirname, 'environment.json'), 'utf8'))))
  return parts
}

export function partIds(): string[] {
  return [...allParts().keys()]
}

/** The part for one of Node's modules, if `specifier` names one. */
export function partFor(specifier: string): string | undefined {
  const id = specifier.startsWith('node:') ? specifier : `node:${specifier}`
  return allParts().has(id) ? id : undefined
}

/** Makes a script that ships with this package a part, which needs no other. */
export function addPart(id: string, source: string): void {
  allParts().set(id, { source, needs: [] })
}

/** The shipments that hold these parts, and those that they need. */
export function shipParts(ids: Iterable<string>): Shipment[] {
  const needed = new Set(ids)
  for (const id of needed) {
    for (const need of allParts().get(id)?.needs ?? []) if (need !== SERVICES_ID) needed.add(need)
  }
  const fresh = [...needed].filter((id) => !shipped.has(id)).sort()
  if (fresh.length > 0) {
    const bytesOf = (id: string): Uint8Array => new TextEncoder().encode(allParts().get(id)?.source)
    const shipment = new Shipment({
      files: new Map(fresh.map((id) => [id, bytesOf(id)])),
      scripts: new Map(fresh.map((id) => [id, []])),
    })
    for (const id of fresh) shipped.set(id, shipment)
  }
  return [...new Set([...needed].map((id) => shipped.get(id) as Shipment))]
}
