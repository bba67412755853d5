/** The file that says what a resume folder is. */
import { randomBytes } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as v from 'valibot'
import { renamePatiently } from '../../base/node/system.js'
import { Count } from '../../protocol/messages/fields.js'
import { remove } from './checked-files.js'

const MANIFEST_NAME = 'emberswarm-resume.json'
const FORMAT_VERSION = 1

const ManifestSchema = v.object({
  version: v.literal(FORMAT_VERSION),
  /** From which each `sample` without a seed gets one. */
  salt: v.string(),
  /** For each position, how many runs have ended well since one came by there. */
  runsUnused: v.record(v.string(), Count),
})
export type Manifest = v.InferOutput<typeof ManifestSchema>

/** Records check themselves, so a damaged manifest is only replaced. @throws if a later release has written it. */
export function readManifest(folder: string): Manifest {
  let stored: unknown
  try {
    stored = JSON.parse(readFileSync(join(folder, MANIFEST_NAME), 'utf8'))
  } catch {}
  if (v.is(ManifestSchema, stored)) return stored
  if (v.is(v.object({ version: v.pipe(v.number(), v.gtValue(FORMAT_VERSION)) }), stored)) {
    throw new Error(
      `its format has version ${stored.version}, and this release knows only version ${FORMAT_VERSION}. Upgrade emberswarm, or choose another folder`,
    )
  }
  return { version: FORMAT_VERSION, salt: randomBytes(8).toString('hex'), runsUnused: {} }
}

export function writeManifest(folder: string, manifest: Manifest): void {
  const [path, draft] = [join(folder, MANIFEST_NAME), join(folder, `${MANIFEST_NAME}.new`)]
  try {
    writeFileSync(draft, `${JSON.stringify(manifest)}\n`, { flush: true })
    renamePatiently(draft, path)
  } finally {
    remove(draft)
  }
}
