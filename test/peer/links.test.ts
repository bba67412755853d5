import assert from 'node:assert/strict'
import { connect } from 'node:net'
import { test } from 'node:test'
import { directLinks } from '../../peer/links/node/direct-link.js'
import { LinkListener } from '../../peer/links/node/link-listener.js'
import { withAllowedCandidates } from '../../peer/links/webrtc-link.js'
import { eventually, listening } from '../support/processes.js'

function openEnd(t, maker, leads) {
  const end = { state: 'opening', frames: [], signals: [] }
  const events = {
    opened: () => Object.assign(end, { state: 'open' }),
    closed: () => Object.assign(end, { state: 'closed' }),
    frame: (bytes) => end.frames.push(String(bytes)),
    activity() {},
  }
  end.socket = maker.open({ leads, address: '127.0.0.1', events, signal: (data) => end.signals.push(JSON.parse(data)) })
  t.after(() => end.socket.close())
  return end
}

async function invitingPeer(t) {
  const listener = new LinkListener(0)
  t.after(() => listener.close())
  const maker = directLinks(listener)
  const leader = openEnd(t, maker, true)
  const invitation = await eventually(() => leader.signals[0])
  const call = async (changes) => {
    const caller = openEnd(t, maker, false)
    caller.socket.signal(JSON.stringify({ ...invitation, ...changes }))
    await eventually(() => caller.state !== 'opening')
    return caller
  }
  return { leader, invitation, call }
}

test('a direct link admits the peer that was introduced, once, and nobody else', async (t) => {
  const { leader, call } = await invitingPeer(t)
  assert.equal((await call({ key: '0'.repeat(64) })).state, 'closed')
  assert.equal((await call({ identity: '0'.repeat(16) })).state, 'closed')
  assert.equal(leader.state, 'opening')
  assert.equal((await call({ host: '127.0.0.2' })).state, 'open', 'an address in the invitation is ignored')
  assert.equal((await call({})).state, 'closed')
  assert.equal(leader.state, 'open')
})

test('a direct link is encrypted', async (t) => {
  const { leader, invitation, call } = await invitingPeer(t)
  let overheard = ''
  const { port } = await listening((near) => {
    const far = connect(invitation.port, '127.0.0.1')
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from
        .on('error', () => {})
        .on('data', (chunk) => {
          overheard += chunk.toString('latin1')
        })
      from.pipe(to)
    }
  })
  const caller = await call({ port })
  leader.socket.send(Buffer.from('plain words'))
  await eventually(() => caller.frames[0] === 'plain words')
  assert.ok(overheard.length > 0)
  assert.doesNotMatch(overheard, /plain words|websocket/i)
})

test('a local cluster keeps only loopback candidates, in descriptions too', () => {
  const [local, outward] = ['127.0.0.1', '192.0.2.7'].map(
    (address) => `candidate:1 1 udp 2122 ${address} 5000 typ host`,
  )
  const trickled = (candidate) => ({ type: 'candidate', candidate: { candidate } })
  const offer = { type: 'offer', sdp: `v=0\r\na=${outward}\r\na=${local}\r\n` }
  assert.equal(withAllowedCandidates(trickled(outward), true), undefined)
  assert.deepEqual(withAllowedCandidates(trickled(local), true), trickled(local))
  assert.equal(withAllowedCandidates(offer, true).sdp, `v=0\r\na=${local}\r\n`)
  assert.deepEqual(withAllowedCandidates(offer, false), offer)
})
