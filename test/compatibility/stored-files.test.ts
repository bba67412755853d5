/** The files in 0.1.0/home and 0.1.0/saved are as 0.1.0 wrote them. Never write them anew. */
import assert from 'node:assert/strict'
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { sharedCluster } from '../support/clusters.js'
import { cli, folderWith, startCoordinator, startPeer, succeeds } from '../support/processes.js'

const { sc } = await sharedCluster({ peers: 1 })

const stored = (path) => fileURLToPath(new URL(`0.1.0/${path}`, import.meta.url))

function copyOf(path) {
  const folder = folderWith()
  cpSync(stored(path), folder, { recursive: true })
  return folder
}

test('tokens.json and invites.json still admit their holders', async (t) => {
  const env = { EMBERSWARM_HOME: copyOf('home') }
  const { url, token, joinLink } = await startCoordinator(t, [], { env })
  assert.deepEqual([token, joinLink], ['MadeUpDriverToken0000000', `${url}/join#MadeUpJoinToken000000000`])
  await startPeer(t, `${url}/join#MadeUpInviteToken0000002`)
  const { invites } = await (await fetch(`${url}/invites`, { headers: { authorization: `Bearer ${token}` } })).json()
  assert.deepEqual(
    invites.map((invite) => [invite.name, invite.token, invite.peers]),
    [
      [undefined, 'MadeUpJoinToken000000000', 0],
      ['library', 'MadeUpInviteToken0000001', 0],
      ['École 3.b', 'MadeUpInviteToken0000002', 1],
    ],
  )
  const { peers } = JSON.parse((await succeeds(cli(['status', '--json', '--url', url], { env }))).stdout)
  assert.equal(peers[0].invite, 'École 3.b')
})

const DATES = ['2024-02-29T12:34:56.789Z', '1969-12-31T23:59:59.000Z']

const FORMATS = {
  text: {
    read: 'textFile',
    save: 'saveAsTextFile',
    items: ['plain', '', 'Zoë 🔥', '42', '{"a":[1,null]}'],
  },
  csv: {
    read: 'csvFile',
    save: 'saveAsCsv',
    items: [
      { name: 'Zoë 🔥', zip: '01234', amount: 0.1, paid: 'true', at: DATES[0] },
      { name: 'a, "b"\nc', zip: '99999', amount: -1e21, paid: 'false', at: DATES[1] },
      { name: "'=1+1", zip: null, amount: null, paid: null, at: null },
    ],
  },
  json: {
    read: 'jsonFile',
    save: 'saveAsJson',
    items: [
      { name: 'Zoë 🔥', amount: 0.1, paid: true, at: DATES[0], id: '9007199254740993', tags: { a: [1, null] } },
      { name: 'a, "b"\nc', amount: -1e21, paid: false, at: DATES[1], id: '-1', tags: [] },
      { name: '=1+1', amount: null, paid: null, at: null, id: null, tags: null },
    ],
  },
  parquet: {
    read: 'parquetFile',
    save: 'saveAsParquet',
    items: [
      {
        name: 'Zoë 🔥',
        amount: 0.1,
        paid: true,
        at: new Date(DATES[0]),
        id: 2n ** 53n + 1n,
        tags: { a: [1, null] },
        bytes: Uint8Array.of(0, 255),
      },
      {
        name: 'a, "b"\nc',
        amount: -1e21,
        paid: false,
        at: new Date(DATES[1]),
        id: -1n,
        tags: [],
        bytes: Uint8Array.of(1),
      },
      { name: '=1+1', amount: null, paid: null, at: null, id: null, tags: null, bytes: null },
    ],
  },
}

for (const [format, { read, save, items }] of Object.entries(FORMATS)) {
  test(`a saved ${format} folder gives its exact values, and can be overwritten`, async () => {
    const folder = copyOf(`saved/${format}`)
    assert.deepEqual(JSON.parse(readFileSync(join(folder, '_SUCCESS'), 'utf8')), { version: 1 })
    assert.deepEqual(await sc[read](folder).collect(), items)
    await sc.parallelize(items.slice(0, 1))[save](folder, { overwrite: true })
    assert.deepEqual(await sc[read](folder).collect(), items.slice(0, 1))
  })
}
