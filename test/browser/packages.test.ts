import { test } from 'node:test'
import { browserLab } from '../support/browsers.js'
import { optionsFor, SHIPPED_PACKAGES } from '../support/shipped-packages.js'

const lab = await browserLab()

if (lab) {
  test('in a tab over plain http', async (t) => {
    await lab.join(t, 'tab')
    const env = { EMBERSWARM_URL: lab.url, EMBERSWARM_TOKEN: lab.token }
    for (const [name, check] of Object.entries(SHIPPED_PACKAGES)) await t.test(name, optionsFor(name), () => check(env))
  })
}
