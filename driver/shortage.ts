import type { CancelTimer, Clock } from '../base/clock.js'
import { ownCommand, quotedLink } from '../base/node/system.js'
import { plural } from '../base/text.js'
import type { Terminal } from './terminal.js'

/** Peers that are being replaced, or rejoining, are not worth a message. */
const SHORTAGE_NOTICE_MS = 500

interface Cluster {
  /** Absent while there is no connection. */
  peers(): number | undefined
  joinLink(): string
}

/** Tells the user when unfinished work waits for peers or for the coordinator, and when the work goes on. */
export class ShortageNotices {
  /** How many peers each unfinished action or `waitForPeers` needs. */
  private readonly demands = new Set<{ peers: number }>()
  private timer: CancelTimer | undefined
  private announced: 'shortage' | 'loss' | undefined

  constructor(
    private readonly cluster: Cluster,
    private readonly terminal: Terminal,
    private readonly clock: Clock,
  ) {}

  /** The demand stands until the returned function is called. */
  demand(peers: number): () => void {
    const demand = { peers }
    this.demands.add(demand)
    this.watch()
    return () => void this.demands.delete(demand)
  }

  coordinatorLost(notice: string): void {
    if (this.demands.size === 0) return
    this.announced = 'loss'
    this.terminal.notice(notice)
  }

  clusterChanged(): void {
    const peers = this.cluster.peers()
    if (peers !== undefined && (this.announced === 'loss' || (this.announced && this.missingPeers() === 0))) {
      this.terminal.notice(
        this.announced === 'loss' ? 'The coordinator is back.' : `Going on with ${plural(peers, 'peer')}.`,
      )
      this.announced = undefined
    }
    this.watch()
  }

  private missingPeers(): number {
    const peers = this.cluster.peers() ?? Number.POSITIVE_INFINITY
    return [...this.demands].reduce((most, demand) => Math.max(most, demand.peers - peers), 0)
  }

  private watch(): void {
    if (this.announced || this.timer || this.missingPeers() === 0) return
    this.timer = this.clock.after(SHORTAGE_NOTICE_MS, () => {
      this.timer = undefined
      const missing = this.missingPeers()
      if (missing === 0) return
      this.announced = 'shortage'
      const first = missing === 1 ? 'a peer' : plural(missing, 'peer')
      const what = this.cluster.peers() ? plural(missing, 'more peer') : first
      this.terminal.notice(
        `Waiting for ${what}. To join, open this link in a browser, or run: ${ownCommand()} peer ${quotedLink(this.cluster.joinLink())}`,
      )
    })
  }
}
