import type { Clock } from '../base/clock.js'
import type { Environment } from '../base/environment.js'
import { EmberswarmError } from '../base/errors.js'
import type { Allocate } from '../blobs/blob.js'
import { type CoordinatorAddress, dashboardLinkOf, isLoopback, joinLinkOf } from '../protocol/address.js'
import { MAX_TIMER_MS } from '../protocol/limits.js'
import type { Spread } from '../protocol/messages/driver.js'
import type { Connect } from '../protocol/socket.js'
import { AccumulatorReports } from './accumulator-reports.js'
import { GarbagePrompter, type Holdings } from './garbage.js'
import { ReleaseQueue } from './jobs/release-queue.js'
import type { Settings } from './options.js'
import type { ResumeFolder } from './resume/folder.js'
import { LinkSpeed } from './sending/link-speed.js'
import { ShortageNotices } from './shortage.js'
import type { Terminal } from './terminal.js'
import { Connection } from './wire/connection.js'

interface Wait {
  /** Called whenever the cluster changes. */
  check(): void
  reject(error: unknown): void
}

/** All that the core takes from its process, so that a simulator can stand in for the process. */
export interface Platform {
  environment: Environment
  connect: Connect
  terminal: Terminal
  collectGarbage(): void
  /** Makes room for a blob outside the process's memory. */
  spill: Allocate
  resume?: ResumeFolder
  /** Random. By this secret the coordinator knows a driver that comes back. */
  secret: string
}

/** What the core needs of a job, in order to end it. */
interface RunningJob {
  fail(error: unknown, state?: 'failed' | 'cancelled'): void
}

/** What a context's datasets, broadcasts and jobs all work through: the connection, the settings and the terminal. */
export class DriverCore {
  readonly connection: Connection
  readonly accumulatorReports: AccumulatorReports
  readonly terminal: Terminal
  readonly environment: Environment
  readonly clock: Clock
  readonly isLocal: boolean
  readonly linkSpeed: LinkSpeed
  readonly releases: ReleaseQueue
  private readonly garbage: GarbagePrompter
  readonly jobs = new Map<number, RunningJob>()
  readonly spill: Allocate
  readonly resume: ResumeFolder | undefined
  /** The outputs of which the driver keeps copies. */
  readonly copyHoldings: Holdings = { groups: 0, bytes: 0 }
  lostOutputAtMs = Number.NEGATIVE_INFINITY
  private lastId = 0
  private readonly waits = new Set<Wait>()
  private readonly shortage: ShortageNotices
  private stopped: EmberswarmError | undefined

  constructor(
    private readonly address: CoordinatorAddress,
    private readonly token: string,
    readonly settings: Settings,
    { environment, connect, terminal, collectGarbage, spill, resume, secret }: Platform,
  ) {
    this.terminal = terminal
    this.spill = spill
    this.resume = resume
    this.environment = environment
    this.clock = environment.clock
    this.isLocal = isLoopback(address.host)
    this.releases = new ReleaseQueue(this.clock)
    this.garbage = new GarbagePrompter(this.clock, collectGarbage)
    const cluster = { peers: () => this.connection.capacity?.peers, joinLink: () => this.joinLink }
    this.shortage = new ShortageNotices(cluster, terminal, this.clock)
    this.accumulatorReports = new AccumulatorReports(this.clock, (report) => this.connection.send(report))
    this.connection = new Connection({
      environment,
      connect,
      spill,
      address: address.base,
      identity: { token, secret, name: settings.appName },
      reconnectLimitMs: settings.reconnectLimitMs,
      changed: () => {
        this.shortage.clusterChanged()
        for (const wait of this.waits) wait.check()
      },
      lost: (reason) =>
        this.shortage.coordinatorLost(`Lost the coordinator at ${address.base}. ${reason} Trying to get back to it.`),
      failed: (error) => {
        if (error.code === 'bad-message' && this.waits.size + this.jobs.size === 0) terminal.notice(error.message)
        for (const wait of this.waits) wait.reject(error)
        for (const job of this.jobs.values()) job.fail(error)
      },
      noticed: (text) => terminal.notice(text),
      cancelled: (id) =>
        this.jobs
          .get(id)
          ?.fail(new EmberswarmError('cancelled', 'The job was cancelled from the dashboard.'), 'cancelled'),
    })
    this.linkSpeed = new LinkSpeed(this.connection, this.clock, this.isLocal)
  }

  get joinLink(): string {
    return joinLinkOf(this.connection.publicUrl ?? this.address.base, this.connection.joinToken)
  }

  get dashboardLink(): string {
    return dashboardLinkOf(this.connection.publicUrl ?? this.address.base, this.token)
  }

  /** An id for a job or a stage. A later job or stage has a higher id. */
  nextId(): number {
    return ++this.lastId
  }

  addJob(job: RunningJob): number {
    const id = this.nextId()
    this.jobs.set(id, job)
    const held = [this.connection.outputs.holdings, this.connection.leased, this.copyHoldings]
    this.garbage.consider(
      held.reduce((total, { groups, bytes }) => ({ groups: total.groups + groups, bytes: total.bytes + bytes })),
    )
    return id
  }

  checkRunning(): void {
    if (this.stopped)
      throw new EmberswarmError('stopped', 'This context has been stopped. Create another with createContext().')
  }

  /** Keeps the process alive while `work` lasts, and tells the user if the cluster has fewer than `peers` peers. */
  async during<T>(peers: number, work: () => Promise<T>): Promise<T> {
    this.checkRunning()
    const keepAlive = setInterval(() => {}, MAX_TIMER_MS)
    this.connection.open()
    const withdrawDemand = this.shortage.demand(peers)
    try {
      return await work()
    } finally {
      clearInterval(keepAlive)
      withdrawDemand()
    }
  }

  waitForPeers(peers: number, signal?: AbortSignal): Promise<void> {
    return this.wait(peers, signal, (resolve) => () => (this.connection.capacity?.peers ?? -1) >= peers && resolve())
  }

  spreadOf(broadcast: number): Promise<Spread> {
    return this.wait(0, undefined, (resolve) => {
      this.connection.ask({ type: 'ask-stats', broadcast }, ({ spread }) => resolve(spread as Spread))
      return undefined
    })
  }

  /** Resolves once the peers have acted on every message sent so far, and at once if the context is stopped. */
  async syncPeers(): Promise<void> {
    if (this.stopped) return
    await this.wait<void>(0, undefined, (resolve) => void this.connection.ask({ type: 'sync' }, () => resolve()))
  }

  stop(
    error = new EmberswarmError(
      'stopped',
      'The context was stopped while this was unfinished. Await it before stop().',
    ),
  ): void {
    this.stopped ??= error
    for (const job of this.jobs.values()) job.fail(error, error.code === 'stopped' ? 'cancelled' : 'failed')
    this.accumulatorReports.flush()
    this.connection.close(error)
    this.resume?.close(error.code === 'stopped')
  }

  /** `start` may return a check, which is called at once and whenever the cluster changes. */
  private wait<T>(
    peers: number,
    signal: AbortSignal | undefined,
    start: (resolve: (value: T) => void) => (() => void) | undefined,
  ): Promise<T> {
    let wait: Wait
    const abort = (): void => wait.reject(signal?.reason)
    const work = (): Promise<T> =>
      new Promise<T>((resolve, reject) => {
        signal?.throwIfAborted()
        wait = { check: start(resolve) ?? (() => {}), reject }
        this.waits.add(wait)
        signal?.addEventListener('abort', abort)
        wait.check()
      })
    return this.during(peers, work).finally(() => {
      this.waits.delete(wait)
      signal?.removeEventListener('abort', abort)
    })
  }
}
