import { spawnSync } from 'node:child_process'
import { canBuildLab } from './lab.js'

/** Options for a test that needs network namespaces and these programs. In CI nothing is skipped, so it fails there. */
export function needsLabWith(...programs) {
  const missing = programs.filter((program) => spawnSync('sh', ['-c', `command -v ${program}`]).status !== 0)
  if (!canBuildLab()) missing.push('root, to make network namespaces')
  return { skip: !process.env.CI && missing.length > 0 && `needs ${missing.join(', ')}` }
}
