import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { bindingResponse } from '../../coordinator/node/stun.js'

const TRANSACTION = '000000000000000000000001'
const REQUEST = Buffer.from(`000100002112a442${TRANSACTION}`, 'hex')

test('a binding response holds the address and port, masked', () => {
  const answer = (address) => bindingResponse(REQUEST, address, 0x2113).toString('hex')
  assert.equal(answer('33.18.164.67'), `0101000c2112a442${TRANSACTION}002000080001000100000001`)
  assert.equal(answer('::ffff:33.18.164.67'), answer('33.18.164.67'))
  assert.equal(answer('2112:a442::3%eth0'), `010100182112a442${TRANSACTION}0020001400020001${'2'.padStart(32, '0')}`)
})

test('nothing else is answered, a response least of all', () => {
  assert.equal(bindingResponse(bindingResponse(REQUEST, '127.0.0.1', 1), '127.0.0.1', 1), undefined)
  const ignored = (bytes) => bindingResponse(Buffer.from(bytes), '127.0.0.1', 1) === undefined
  fc.assert(fc.property(fc.uint8Array({ maxLength: 40, size: 'max' }), ignored), { seed: 1 })
})
