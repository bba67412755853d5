/** The bundles that a sandbox process runs, which lie side by side. */
export const SANDBOX_FILE = 'sandbox.cjs'
export const RUNTIME_FILE = 'runtime.js'
