import assert from 'node:assert/strict'
import { test } from 'node:test'
import { parseAddress } from '../../protocol/address.js'

test('takes every way of naming a coordinator', () => {
  const cases = [
    ['localhost', 'ws://localhost:7077/connect', undefined],
    ['127.0.0.1:80', 'ws://127.0.0.1/connect', undefined],
    ['ws://[::1]:9000/', 'ws://[::1]:9000/connect', undefined],
    [' http://example.test:7077/join#a%20b ', 'ws://example.test:7077/connect', 'a b'],
    ['https://example.test/swarm/#driver', 'wss://example.test/swarm/connect', 'driver'],
  ]
  for (const [text, socketUrl, token] of cases) {
    assert.deepEqual([parseAddress(text).socketUrl, parseAddress(text).token], [socketUrl, token])
  }
})

test('a bad address is refused without showing its token', () => {
  assert.throws(
    () => parseAddress('ftp://host/join#secret'),
    (error) => /not a coordinator's address/.test(error.message) && !/secret/.test(error.message),
  )
})
