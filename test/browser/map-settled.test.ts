import { test } from 'node:test'
import { browserLab } from '../support/browsers.js'
import { SETTLING_ITEMS } from '../support/settling-items.js'

const lab = await browserLab()

if (lab) {
  test('in a tab over plain http', async (t) => {
    await lab.join(t, 'tab')
    for (const [name, program] of Object.entries(SETTLING_ITEMS)) await t.test(name, () => program(lab.sc))
  })
}
