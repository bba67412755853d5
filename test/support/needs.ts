import { spawnSync } from 'node:child_process'
import { canBuildLab } from './lab.js'

/** Options that skip a test if network namespaces or `programs` are missing. In CI the test fails instead. */
export function needsLabWith(...programs) {
  const missing = programs.filter((program) => spawnSync('sh', ['-c', `command -v ${program}`]).status !== 0)
  if (!canBuildLab()) missing.push('root, to make network namespaces')
  return { skip: !process.env.CI && missing.length > 0 && `needs ${missing.join(', ')}` }
}

/** Options for a test whose right answers come from the running Node. Tasks' globals follow Node 20, and later ones have moved on. */
export const comparesWithNode20 = { skip: !process.versions.node.startsWith('20.') && 'compares with Node 20' }
