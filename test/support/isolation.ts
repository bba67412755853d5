import { spawnSync } from 'node:child_process'
import { Lab } from './lab.js'

const ADDRESS_VARIABLE = 'LAB_HOST_ADDRESS'

/**
 * Starts this program again on a host of a new lab, and exits when the copy ends. In the copy, the call resolves to
 * the host's address, which is not loopback, so a browser takes the host for an ordinary insecure site.
 */
export async function moveIntoLab(): Promise<string> {
  const address = process.env[ADDRESS_VARIABLE]
  if (address) return address
  const lab = await Lab.create()
  const host = await lab.addHost()
  const command = host.namespace.wrap(process.execPath, ...process.execArgv, ...process.argv.slice(1))
  const { status } = spawnSync(...command, {
    stdio: 'inherit',
    env: { ...process.env, [ADDRESS_VARIABLE]: host.address },
  })
  lab.close()
  process.exit(status ?? 1)
}
