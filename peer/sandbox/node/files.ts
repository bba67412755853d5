/** The bundles that a sandbox process runs, which lie side by side. The process can read no other file. */
export const SANDBOX_FILE = 'sandbox.cjs'
export const RUNTIME_FILE = 'runtime.js'

/** Blobs have a pipe of their own, since a message would be copied several times on its way. */
export const BLOB_PIPE = 4
