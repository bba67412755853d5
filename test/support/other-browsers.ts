/** Firefox and WebKitGTK, each through its own driver. Each gives a function that evaluates an expression in the tab. */
import { once } from 'node:events'
import { WebSocket } from 'ws'
import { eventually, folderWith, freePort, start } from './processes.js'

export async function openFirefox(t, url, env = {}) {
  const profile = folderWith({ 'user.js': 'user_pref("intl.regional_prefs.use_os_locales", true);\n' })
  const firefox = start('firefox-esr', ['--headless', '--profile', profile, '--remote-debugging-port', '0'], {
    env: { HOME: folderWith(), ...env },
  })
  t.after(firefox.stop)
  const [, endpoint] = await firefox.says(/WebDriver BiDi listening on (\S+)/)
  const socket = new WebSocket(`${endpoint}/session`).on('error', () => {})
  await once(socket, 'open')
  const ask = async (method, params) => {
    socket.send(JSON.stringify({ id: 1, method, params }))
    return JSON.parse((await once(socket, 'message'))[0]).result
  }
  await ask('session.new', { capabilities: {} })
  const { context } = await ask('browsingContext.create', { type: 'tab' })
  await ask('browsingContext.navigate', { context, url, wait: 'complete' })
  return async (expression) =>
    (await ask('script.evaluate', { expression, target: { context }, awaitPromise: false })).result.value
}

export async function openWebKit(t, url, env = {}) {
  const screen = start('Xvfb', ['-displayfd', '1', '-nolisten', 'tcp', '-nolisten', 'unix'])
  const [[, display], port] = await Promise.all([screen.says(/^(\d+)$/m), freePort()])
  const driver = start('WebKitWebDriver', [`--port=${port}`], {
    // WebKit's own sandbox for its processes does not start in a container.
    env: {
      HOME: folderWith(),
      DISPLAY: `:${display}`,
      WEBKIT_DISABLE_SANDBOX_THIS_IS_DANGEROUS: '1',
      NO_AT_BRIDGE: '1',
      ...env,
    },
  })
  const ask = async (path, body, method = 'POST') =>
    (await (await fetch(`http://127.0.0.1:${port}${path}`, { method, body: body && JSON.stringify(body) })).json())
      .value
  await eventually(() => ask('/status', undefined, 'GET').catch(() => false))
  const { sessionId, message } = await ask('/session', { capabilities: {} })
  t.after(async () => {
    await ask(`/session/${sessionId}`, undefined, 'DELETE')
    await Promise.all([driver.stop(), screen.stop()])
  })
  if (!sessionId) throw new Error(message)
  await ask(`/session/${sessionId}/url`, { url })
  return (expression) => ask(`/session/${sessionId}/execute/sync`, { script: `return ${expression}`, args: [] })
}

export const pressStart = (evaluate) =>
  eventually(() =>
    evaluate("document.querySelector('button[type=submit]')?.click() ?? !!document.querySelector('.cores')"),
  )
