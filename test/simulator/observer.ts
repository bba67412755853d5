import assert from 'node:assert/strict'
import { encodeCbor } from '../../protocol/cbor.js'
import type { FromDriver, ToDriver } from '../../protocol/messages/driver.js'
import type { FromPeer } from '../../protocol/messages/peer.js'
import { messagesOf } from './faults.js'
import type { End, Host } from './network.js'
import type { World } from './world.js'

const REPEATED_MESSAGES = 4

/** Whether a line of the world's log tells of the end of a connection on which results were repeated. */
export type IsAboutReplay = (line: string, position: number) => boolean

/**
 * Watches what the coordinator commits.
 * With `repeats`, each new connection also carries the last results of the host's previous connection again.
 */
export function observe(world: World, repeats: boolean, seen: Set<string>): IsAboutReplay {
  /** The driver whose replayed connection closed, by the position of the next line in the log. */
  const closings = new Map<number, string>()
  const watchClosing = (end: End, driver: string): void => {
    const close = end.close.bind(end)
    end.close = () => {
      closings.set(world.log.length, driver)
      close()
    }
  }
  const lastResults = new Map<Host, (ToDriver | FromPeer)[]>()
  world.connected = (client, role) => {
    const sender: End = role === 'driver' ? client.other : client
    const added = new Set<string>()
    client.tap = (frame) => {
      for (const message of messagesOf<FromDriver>(frame)) {
        if (message.type === 'offer-output') seen.add('output offered')
        if (message.type === 'add-task') added.add(`${message.stage}/${message.partition}`)
      }
      return frame
    }
    let isGreeted = false
    sender.tap = (frame) => {
      const messages = messagesOf<ToDriver | FromPeer>(frame)
      const results = messages.filter(({ type }) => type === 'committed' || type === 'ended')
      for (const result of messages) {
        if (result.type === 'input-lost') seen.add('input lost')
        if (result.type === 'ended' && result.outcome.kind === 'recalled') seen.add('attempt recalled')
        if (result.type !== 'committed') continue
        assert.ok(added.delete(`${result.stage}/${result.partition}`), 'the coordinator committed a task twice')
      }
      const earlier = lastResults.get(client.host) ?? []
      lastResults.set(client.host, [...earlier, ...results].slice(-REPEATED_MESSAGES))
      if (isGreeted || !repeats || earlier.length === 0 || !messages.some(({ type }) => type === 'probe')) return frame
      isGreeted = true
      lastResults.delete(client.host)
      seen.add('repeat')
      for (const end of role === 'driver' ? [client, client.other] : []) watchClosing(end, client.host.address)
      return encodeCbor([...messages, ...earlier])
    }
  }
  return (line, position) => closings.has(position) && new RegExp(`^(Driver )?${closings.get(position)}\\b`).test(line)
}
