import { availableParallelism } from 'node:os'
import { nanoid } from 'nanoid'
import { indicesBelow } from '../base/collections.js'
import { checkInteger, EmberswarmError } from '../base/errors.js'
import type { Tokens } from '../coordinator/access/gate.js'
import { resolveTokens } from '../coordinator/node/tokens.js'
import type { ContextOptions } from '../driver/options.js'
import { MAX_LOCAL_PEERS, MAX_SLOTS } from '../protocol/limits.js'
import { LINK_KINDS } from '../protocol/messages/handshake.js'
import { LocalProcess } from './processes/local-process.js'
import type { Order, Ready } from './processes/orders.js'

const MAX_RESTARTS = 20
const RESTART_WINDOW_MS = 60_000

/**
 * The cluster that `createContext` starts when given no address: a coordinator and peers, each a
 * `LocalProcess`, so that a busy driver stalls none of them. A process that dies is replaced.
 * It stays on loopback unless it is shared.
 */
export class EmbeddedCluster {
  /** Called if the cluster's processes keep dying. */
  broke: (error: EmberswarmError) => void = () => {}
  private readonly peers: number
  private readonly slots: number
  private readonly processes = new Set<LocalProcess>()
  private restartsAtMs: number[] = []
  private isRunning = false

  constructor(
    { peers, slots }: Pick<ContextOptions, 'peers' | 'slots'>,
    leastDefaultPeers: number,
    private readonly isShared: boolean,
  ) {
    const fillWith = (each: number): number => Math.max(1, Math.ceil(availableParallelism() / each) || 1)
    if (slots !== undefined) checkInteger('slots', slots, 1, MAX_SLOTS)
    this.peers = checkInteger(
      'peers',
      peers ?? Math.max(leastDefaultPeers, slots ? Math.min(MAX_LOCAL_PEERS, fillWith(slots)) : 1),
      1,
      MAX_LOCAL_PEERS,
    )
    this.slots = slots ?? Math.min(MAX_SLOTS, fillWith(this.peers))
  }

  /** Resolves once every peer has joined. */
  async start(): Promise<{ url: string; tokens: Tokens; bases: string[] }> {
    const { isShared } = this
    // Kept tokens let the tabs of an earlier run back in.
    const tokens = isShared ? resolveTokens({}) : { join: nanoid(), driver: nanoid() }
    // All processes start together, since starting Node is most of the wait.
    const [coordinator, ...peers] = indicesBelow(1 + this.peers).map((index) =>
      this.spawn(index === 0 ? 'coordinator' : 'peer'),
    ) as [LocalProcess, ...LocalProcess[]]
    try {
      const { port, bases = [] } = await coordinator.start({ role: 'coordinator', port: 0, tokens, isShared })
      this.supervise(coordinator, { role: 'coordinator', port, tokens, isShared })
      const url = `http://127.0.0.1:${port}`
      const starts = peers.map((peer, index): Promise<Ready> => {
        const order: Order = {
          role: 'peer',
          url,
          token: tokens.join,
          name: `local-${index + 1}`,
          slots: this.slots,
          links: [...LINK_KINDS],
        }
        this.supervise(peer, order)
        return peer.start(order)
      })
      await Promise.all(starts)
      this.isRunning = true
      return { url, tokens, bases }
    } catch (error) {
      await this.stop()
      throw error
    }
  }

  async stop(): Promise<void> {
    this.isRunning = false
    await Promise.all([...this.processes].map((child) => child.stop()))
  }

  private spawn(role: Order['role']): LocalProcess {
    const child = new LocalProcess(this.isShared && role === 'coordinator')
    this.processes.add(child)
    void child.ended.then(() => this.processes.delete(child))
    return child
  }

  private supervise(child: LocalProcess, order: Order): void {
    void child.ended.then((how) => {
      if (!this.isRunning) return
      const nowMs = performance.now()
      this.restartsAtMs = [...this.restartsAtMs.filter((atMs) => nowMs - atMs < RESTART_WINDOW_MS), nowMs]
      if (this.restartsAtMs.length > MAX_RESTARTS + this.peers) {
        this.broke(
          new EmberswarmError(
            'unreachable',
            `The embedded cluster's ${order.role} keeps dying. ${how} Is the machine out of memory?`,
          ),
        )
        void this.stop()
        return
      }
      const successor = this.spawn(order.role)
      this.supervise(successor, order)
      // A successor that fails to start ends, and `supervise` handles the end.
      successor.start(order).catch(() => {})
    })
  }
}
