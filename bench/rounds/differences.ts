import { fileURLToPath } from 'node:url'
import { MIB } from '../../base/units.js'
import { bytesSentBy, socketBytesSentBy } from '../../test/support/lab.js'
import { clusterOn, onNetwork } from '../broadcast/network.js'
import { untilQuiet } from '../support/processors.js'
import { report, seconds } from '../support/report.js'

interface Sending {
  socketBytes: number
  wireBytes: number
  durationMs: number
}

const PEERS = 4
const WEIGHTS_BYTES = 8 * MIB
const DRIVER = fileURLToPath(new URL('versions-driver.ts', import.meta.url))

/** What leaves the origin for each version of a value. */
export function differences(): Promise<void> {
  return onNetwork({ uplinks: new Array(1 + PEERS).fill('10mbit'), downlink: '10mbit' }, async (network, children) => {
    const { origin } = network
    const driver = (await clusterOn(network, children, 'ws')).run(DRIVER, `${PEERS}`, `${WEIGHTS_BYTES / 4}`)
    const send = async (name: string): Promise<Sending> => {
      const [socketBytes, wireBytes] = [socketBytesSentBy(origin), bytesSentBy(origin)]
      driver.say(name)
      const durationMs = Number(await driver.hear('done'))
      return {
        socketBytes: socketBytesSentBy(origin) - socketBytes,
        wireBytes: bytesSentBy(origin) - wireBytes,
        durationMs,
      }
    }
    const compare = (
      what: string,
      sent: Sending,
      whole: Omit<Sending, 'durationMs'>,
      unit: string,
      goal: number,
    ): void => {
      const detail = `${((100 * sent.wireBytes) / whole.wireBytes).toFixed(1)}% with packet headers, ${seconds(sent.durationMs)}`
      report(what, (100 * sent.socketBytes) / whole.socketBytes, unit, detail, goal)
    }
    await driver.hear('ready')
    await untilQuiet()
    const first = await send('table')
    compare(
      `a Map again, 1% of its rows changed (first: ${seconds(first.durationMs)})`,
      await send('editedTable'),
      first,
      '% of the first',
      5,
    )
    const size = { socketBytes: WEIGHTS_BYTES, wireBytes: WEIGHTS_BYTES }
    compare('float32 weights, first send', await send('weights'), size, '% of their size', 87)
    compare('again, 1% changed', await send('edited'), size, '% of their size', 3)
    compare('again, after a dense step', await send('stepped'), size, '% of their size', 60)
  })
}
