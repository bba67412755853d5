import { readdirSync, statSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import type { Random } from '../../base/random.js'
import { KIB } from '../../base/units.js'
import { manifestOf } from '../../protocol/blob-id.js'
import { decodeCbor, encodeCbor } from '../../protocol/cbor.js'
import type { LinkMessage } from '../../protocol/messages/blocks.js'
import { between, oneOf } from '../support/random.js'
import type { End, Host, Party } from './network.js'
import type { SimulatedPeer, World } from './world.js'

export const messagesOf = <Message = { type: string }>(frame: Uint8Array): Message[] => decodeCbor(frame) as Message[]

function rewriting(change: (message: LinkMessage) => LinkMessage[]): (frame: Uint8Array) => Uint8Array {
  return (frame) => encodeCbor(messagesOf<LinkMessage>(frame).flatMap(change))
}

export const corruptBlocks = rewriting((message) => [
  message.type === 'block'
    ? { ...message, data: Uint8Array.from(message.data, (byte, at) => (at ? byte : ~byte)) }
    : message,
])

/** Claims every block, and sends none. */
export const withholdBlocks = rewriting((message) => {
  if (message.type !== 'join') return message.type === 'block' ? [] : [message]
  return [{ ...message, held: new Uint8Array(Math.ceil(manifestOf(message.blob).blocks / 8)).fill(255) }]
})

/** Cuts short the files of one partition number, or else all outputs. Other parts of the names vary from run to run. */
export function tearFiles(folder: string, random: Random): void {
  const torn = random() < 0.5 ? new RegExp(`^\\w+-${between(random, 0, 3)}-`) : /\.output$/
  for (const path of readdirSync(folder)
    .filter((name) => torn.test(name))
    .map((name) => join(folder, name)))
    truncateSync(path, statSync(path).size >> 1)
}

/** The faults that a Scenario strikes its World with, and how to repair each. */
export class Faults {
  readonly happened = new Set<string>()
  private readonly squeezed = new Set<Host>()
  private readonly repairs = new Set<() => void>()

  constructor(
    private readonly world: World,
    private readonly drivers: Party[],
    private readonly addPeer: () => void,
  ) {}

  readonly kinds: Record<string, (peer: SimulatedPeer, party: Party) => void> = {
    crash: (peer) => this.world.killPeer(peer),
    leave: (peer) =>
      peer.process.execute(() => {
        peer.core.stop()
        this.world.killPeer(peer)
      }),
    join: () => this.addPeer(),
    exodus: () => {
      for (const peer of this.world.peers) this.world.killPeer(peer)
      this.forAWhile(this.addPeer)
    },
    freeze: (_, { process }) => {
      process.freeze()
      this.forAWhile(() => process.thaw())
    },
    partition: (_, { host }) => {
      host.isPartitioned = true
      this.forAWhile(() => {
        host.isPartitioned = false
      })
    },
    reset: (_, { host }) => {
      const end = oneOf<End | undefined>(this.world.random, [...host.ends])
      for (const side of end ? [end.other, end] : []) side.break('The connection was reset.')
    },
    delay: (_, { host }) => {
      const extraMs = between(this.world.random, 100, 2000)
      host.delayMs += extraMs
      this.forAWhile(() => {
        host.delayMs -= extraMs
      })
    },
    // The product need not stay under so low a bound, but must lose nothing when a socket is cut in mid-burst.
    overflow: (_, { host }) => {
      if (this.squeezed.has(host)) return
      const { maxBufferedBytes } = host
      this.squeezed.add(host)
      host.maxBufferedBytes = oneOf(this.world.random, [KIB, 16 * KIB])
      this.forAWhile(() => {
        host.maxBufferedBytes = maxBufferedBytes
        this.squeezed.delete(host)
      })
    },
    corrupt: (peer) => this.tamper(peer, corruptBlocks),
    withhold: (peer) => this.tamper(peer, withholdBlocks),
    restart: () => {
      this.world.killCoordinator()
      this.forAWhile(() => this.world.startCoordinator())
    },
  }

  strike(kind: string): void {
    const { random, peers } = this.world
    const peer = oneOf<SimulatedPeer | undefined>(random, [...peers])
    this.happened.add(peer ? kind : 'join')
    if (peer) this.kinds[kind]?.(peer, random() < 0.25 ? oneOf(random, this.drivers) : peer)
    else this.addPeer()
  }

  heal(): void {
    for (const repair of this.repairs) repair()
    this.repairs.clear()
  }

  private tamper(peer: SimulatedPeer, tamper: SimulatedPeer['tamper']): void {
    peer.tamper = tamper
    this.repairs.add(() => {
      peer.tamper = undefined
    })
  }

  private forAWhile(undo: () => void): void {
    const repair = (): void => undo()
    this.repairs.add(repair)
    this.world.timeline.after(
      oneOf(this.world.random, [50, 1000, 5000, 12_000]),
      () => this.repairs.delete(repair) && repair(),
    )
  }
}
