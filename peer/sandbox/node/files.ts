/** The bundles that a sandbox runs, which lie side by side. It can read nothing else. */
export const SANDBOX_FILE = 'sandbox.cjs'
export const RUNTIME_FILE = 'runtime.js'

/** Blobs have a pipe of their own, since a message would be copied several times on its way. */
export const BLOB_PIPE = 4
