import assert from 'node:assert/strict'
import { test } from 'node:test'
import { nodeEnvironment } from '../../base/node/environment.js'
import { Gate } from '../../coordinator/access/gate.js'
import { advertisedHosts } from '../../coordinator/node/addresses.js'
import { integers } from '../support/clusters.js'

const newGate = () => new Gate({ join: 'join', driver: 'driver' }, { ...nodeEnvironment, clock: { now: () => 0 } })

test('a room of peers with a stale token keeps nobody out, and each hears that its token is wrong', () => {
  const gate = newGate()
  for (const _ of integers(1, 100)) assert.equal(gate.check('stale', '10.0.0.1'), undefined)
  assert.deepEqual(gate.check('join', '10.0.0.1'), { role: 'peer' })
})

test('all of one IPv6 network shares its tries, however its addresses are written', () => {
  const gate = newGate()
  for (const guess of integers(1, 20)) gate.check(`guess ${guess}`, `2001:db8::${guess}:0:0:1`)
  for (const address of ['2001:db8::1', '2001:0db8:0:0:1:2:3:4', '2001:db8::5%eth0'])
    assert.equal(gate.check('join', address), 'blocked')
  for (const address of ['2001:db8::1:0:0:0:1', '2001:db8:1::1', '10.0.0.1'])
    assert.deepEqual(gate.check('join', address), { role: 'peer' })
})

test("links get a real adapter's address before that of a virtual machine or a VPN", () => {
  const adapter = (address, mac = 'a4:83:e7:00:00:01') => [{ family: 'IPv4', internal: false, address, mac }]
  for (const others of [
    {
      'vEthernet (WSL)': adapter('172.29.16.1', '00:15:5d:01:02:03'),
      'Ethernet 2': adapter('192.168.56.1', '0a:00:27:00:00:0c'),
    },
    {
      utun3: adapter('100.101.1.2', '00:00:00:00:00:00'),
      bridge100: adapter('192.168.64.1'),
      en5: adapter('169.254.3.4'),
    },
    { docker0: adapter('172.17.0.1'), office: adapter('10.8.0.6', '00:00:00:00:00:00') },
  ]) {
    const hosts = advertisedHosts('0.0.0.0', { ...others, 'Wi-Fi': adapter('192.168.1.23') })
    assert.deepEqual([hosts[0], hosts.length], ['192.168.1.23', 1 + Object.keys(others).length])
  }
  assert.deepEqual(advertisedHosts('0.0.0.0', {}), ['127.0.0.1'])
})
