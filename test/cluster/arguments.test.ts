import assert from 'node:assert/strict'
import { test } from 'node:test'
import { byteSize, iceServers, linkKinds, uploadRate } from '../../cluster/cli/arguments.js'

test('sizes and rates take the units that people write', () => {
  assert.deepEqual(['0', '1.5KiB', '2M', '2 MB', '1GiB'].map(byteSize), [0, 1536, 2 ** 21, 2e6, 2 ** 30])
  assert.deepEqual(['8Mbit', '8mbit/s', '8Mbps', '500KiB/s'].map(uploadRate), [1e6, 1e6, 1e6, 512_000])
  assert.throws(() => byteSize('lots'), /such as 512MiB/)
  assert.throws(() => uploadRate('0'), /--links none/)
})

test('ICE servers and link kinds are checked', () => {
  assert.deepEqual(iceServers('turn:me:p@ss@host:3478?transport=tcp', iceServers('stun:[::1]:3478')), [
    { urls: 'stun:[::1]:3478' },
    { urls: 'turn:host:3478?transport=tcp', username: 'me', credential: 'p@ss' },
  ])
  assert.deepEqual(iceServers('turn:1767225600:ann@lab:c2Vj+cmV0=@host', iceServers('turn:me:a:b@host')), [
    { urls: 'turn:host', username: 'me', credential: 'a:b' },
    { urls: 'turn:host', username: '1767225600:ann@lab', credential: 'c2Vj+cmV0=' },
  ])
  assert.throws(() => iceServers('stun:host:3478?transport=udp'), /Only a TURN server/)
  for (const port of [0, 99_999]) assert.throws(() => iceServers(`stun:host:${port}`), /port must be from 1 to 65535/)
  assert.throws(() => iceServers('stun:host:1:2'), /must look like/)
  assert.throws(() => iceServers('turn:host'), /USER:PASSWORD/)
  assert.deepEqual(['none', 'webrtc,ws'].map(linkKinds), [[], ['webrtc', 'ws']])
  assert.throws(() => linkKinds('udp'), /"none", or a list/)
})
