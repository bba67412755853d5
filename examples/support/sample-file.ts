import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** Returns the path of a file that lasts as long as the program. */
export function sampleFile(name: string, content: string): string {
  const folder = mkdtempSync(join(tmpdir(), 'emberswarm-'))
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }))
  writeFileSync(join(folder, name), content)
  console.error(`No file was given, so this runs on a sample ${name}.`)
  return join(folder, name)
}
