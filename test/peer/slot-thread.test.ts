import assert from 'node:assert/strict'
import { EventEmitter } from 'node:events'
import { test } from 'node:test'
import { BatchCursor } from '../../peer/sandbox/node/batch.js'
import { serveSlot } from '../../peer/sandbox/node/slot-thread.js'

/** Does to a buffer what a realm does to that of a broadcast. */
const REALM = `() => ({
  adopt: (buffer) => Object.setPrototypeOf(buffer, SharedArrayBuffer.prototype),
  runtime: { run: ({ broadcasts: [[, { buffer }]] }) => new Uint8Array(Object.freeze(buffer))[0]++ },
})`

test('the realms of two drivers share the bytes of a buffer, but not its object', () => {
  const port = Object.assign(new EventEmitter(), { postMessage: (): void => {} })
  serveSlot(port, new BatchCursor(), REALM)
  const buffer = new SharedArrayBuffer(1)
  for (const [id, driver] of ['one', 'other'].entries()) {
    const assignment = { driver, code: { buffer: new ArrayBuffer(0) }, broadcasts: [[0, { key: 'shared', buffer }]] }
    port.emit('message', { type: 'run', id, assignment })
  }
  assert.equal(new Uint8Array(buffer)[0], 2)
})
