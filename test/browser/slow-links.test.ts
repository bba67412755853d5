import assert from 'node:assert/strict'
import { randomFillSync } from 'node:crypto'
import { connect, createServer } from 'node:net'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { createContext } from 'emberswarm'
import { browserLab } from '../support/browsers.js'

const lab = await browserLab()
const labTest = lab ? test : () => {}

const BYTES_PER_SECOND = 25_000

/** Passes the coordinator's side of each WebSocket on at 200 kbit/s. */
async function slowFront(t) {
  const front = { sockets: 0, url: '' }
  const server = createServer((client) => {
    const upstream = connect(Number(new URL(lab.url).port), lab.address)
    let isSlow = false
    client.on('data', (chunk) => {
      if (!String(chunk).startsWith('GET /connect')) return
      isSlow = true
      front.sockets++
    })
    client.on('error', () => upstream.destroy()).pipe(upstream)
    const pass = async () => {
      for await (const chunk of upstream) {
        for (let at = 0; at < chunk.length; at += 2500) {
          const part = chunk.subarray(at, at + 2500)
          client.write(part)
          if (isSlow) await sleep((1000 * part.length) / BYTES_PER_SECOND)
        }
      }
    }
    pass()
      .catch(() => {})
      .then(() => client.end())
  })
  await new Promise((resolve) => server.listen(0, lab.address, resolve))
  t.after(() => server.close())
  return Object.assign(front, { url: `http://${lab.address}:${server.address().port}` })
}

labTest('a tab stays joined while one block takes longer than the limit on silence', async (t) => {
  const front = await slowFront(t)
  const page = await lab.open(t, lab.joinLink.replace(lab.url, front.url))
  await page.getByRole('button', { name: 'Start' }).click()
  const sc = await createContext({ url: lab.url, token: lab.token, broadcast: { blockSize: 256 * 1024 } })
  t.after(() => sc.stop())
  const shared = sc.broadcast(randomFillSync(new Uint8Array(250_000)))
  const signal = AbortSignal.timeout(90_000)
  assert.deepEqual(
    [
      await sc
        .range(0, 1)
        .map(() => shared.value.length)
        .sum({ signal }),
      front.sockets,
    ],
    [250_000, 1],
  )
})

labTest('when tabs relay nothing, the driver and the dashboard say why', async (t) => {
  const said = t.mock.method(process.stderr, 'write', () => true)
  for (const name of ['one', 'two']) await lab.join(t, name, { script: 'delete window.RTCPeerConnection' })
  const shared = lab.sc.broadcast(randomFillSync(new Uint8Array(1 << 20)))
  await lab.sc.range(0, 2).foreach(() => new Promise((resolve) => setTimeout(resolve, 500, shared.value)))
  const advice = /Most of a broadcast came from the coordinator, since 2 of 2 peers had no link.*relaying turned off/
  await (await lab.open(t, lab.sc.dashboardLink)).getByText(advice).waitFor()
  assert.equal(said.mock.calls.filter((call) => advice.test(call.arguments[0])).length, 1)
})
