import type { CancelTimer, Clock } from '../../base/clock.js'
import { clip } from '../../base/text.js'
import { Channel } from '../../protocol/channel.js'
import { LINK_MESSAGES, type LinkMessage } from '../../protocol/messages/blocks.js'
import type { IceServer, LinkKind } from '../../protocol/messages/handshake.js'
import { parserOf } from '../../protocol/messages/parser.js'
import { type FromPeer, type Introduction, MAX_REASON_LENGTH } from '../../protocol/messages/peer.js'
import type { Socket, SocketEvents } from '../../protocol/socket.js'
import type { BlobExchange } from '../blobs/exchange.js'
import type { Neighbour } from '../blobs/neighbour.js'

/** How this peer may look for other peers. */
export interface Reach {
  iceServers: IceServer[]
  /** The whole cluster is on this machine, so no other address is offered or tried. */
  loopbackOnly: boolean
}

export interface LinkSetup extends Reach, Pick<Introduction, 'leads' | 'address'> {
  events: SocketEvents
  /** To the other end, through the coordinator. */
  signal(data: string): void
}

export interface LinkSocket extends Socket {
  /** From the other end, and not to be trusted. */
  signal(data: string): void
}

/** Makes one kind of link. Once a link is open, nothing else in a peer knows its kind. */
export interface LinkMaker {
  kind: LinkKind
  /** If a link has not opened in this time, the next kind is tried. */
  openLimitMs: number
  open(setup: LinkSetup): LinkSocket
}

interface Link {
  channel: Channel<LinkMessage>
  socket: LinkSocket
  cancelDeadline: CancelTimer
  neighbour?: Neighbour
}

export interface LinksOptions {
  clock: Clock
  makers: LinkMaker[]
  reach: Reach
  exchange: BlobExchange
  /** To the coordinator. */
  send(message: FromPeer): void
  /** A link has opened or closed. */
  changed(): void
}

const parse = parserOf(LINK_MESSAGES)

/** Opens the links that the coordinator asks for, and hands each to the BlobExchange as a neighbour. */
export class Links {
  private readonly links = new Map<number, Link>()

  constructor(private readonly options: LinksOptions) {}

  open({ link: id, kind, leads, address }: Introduction): void {
    const { clock, makers, reach, exchange, send, changed } = this.options
    const maker = makers.find((candidate) => candidate.kind === kind)
    if (!maker || this.links.has(id)) return
    let socket!: LinkSocket
    const connect = (events: SocketEvents): Socket => {
      socket = maker.open({
        leads,
        address,
        ...reach,
        events,
        signal: (data) => send({ type: 'signal', link: id, data }),
      })
      return socket
    }
    const opened = (): Neighbour => {
      if (link.neighbour) return link.neighbour
      link.cancelDeadline()
      send({ type: 'link-opened', link: id })
      link.neighbour = exchange.addNeighbour(channel.send, (reason) => channel.fail(reason))
      changed()
      return link.neighbour
    }
    const channel: Channel<LinkMessage> = new Channel(connect, clock, {
      opened,
      message: (input) => exchange.receive(opened(), parse(input)),
      closed: (reason) => {
        this.close(id)
        send({ type: 'link-closed', link: id, reason: clip(reason, MAX_REASON_LENGTH) })
      },
    })
    const giveUp = (): void => channel.fail(`It did not open within ${maker.openLimitMs / 1000} s.`)
    const link: Link = { channel, socket, cancelDeadline: clock.after(maker.openLimitMs, giveUp) }
    this.links.set(id, link)
  }

  neighbourOn(id: number): Neighbour | 'opening' | undefined {
    const link = this.links.get(id)
    return link && (link.neighbour ?? 'opening')
  }

  signal(id: number, data: string): void {
    this.links.get(id)?.socket.signal(data)
  }

  close(id: number): void {
    const link = this.links.get(id)
    if (!link) return
    this.links.delete(id)
    link.cancelDeadline()
    link.channel.close()
    if (link.neighbour) this.options.exchange.removeNeighbour(link.neighbour)
    this.options.changed()
  }

  closeAll(): void {
    for (const id of this.links.keys()) this.close(id)
  }
}
