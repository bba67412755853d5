import assert from 'node:assert/strict'
import { test } from 'node:test'
import { browserLab } from '../support/browsers.js'
import { pause } from '../support/clusters.js'
import { SETTLING_ITEMS } from '../support/settling-items.js'

const lab = await browserLab()

if (lab) {
  test('in a tab over plain http', async (t) => {
    const { page } = await lab.join(t, 'tab')
    for (const [name, program] of Object.entries(SETTLING_ITEMS)) await t.test(name, () => program(lab.sc))

    await t.test("the volunteer's page shows how far the job is, for as long as it runs", async () => {
      const stopping = new AbortController()
      const action = assert.rejects(lab.sc.range(0, 900, 1, 900).foreach(() => pause(300), { signal: stopping.signal }))
      const line = page.getByText(/[1-9]\d* of 900 tasks done, about .* left/)
      await line.waitFor()
      stopping.abort()
      await Promise.all([action, line.waitFor({ state: 'detached' })])
    })
  })
}
