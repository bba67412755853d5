import { setTimeout as sleep } from 'node:timers/promises'
import { checkInteger } from '../../base/errors.js'
import { permute, type Random, seededRandom } from '../../base/random.js'
import { MAX_TIMER_MS } from '../../protocol/limits.js'
import type { TestCluster } from './cluster.js'
import type { TestPeer } from './peer.js'

/** `kill` is SIGKILL and `replace` an orderly leave. After either, a new peer joins. */
export type FaultKind = 'kill' | 'freeze' | 'disconnect' | 'replace'

export interface Fault {
  kind: FaultKind
  /** The peer's name. */
  peer: string
  /** Since the churn began. */
  atMs: number
  /** Attempts that the peer had at that moment. */
  attempts: number
  /** How long a freeze lasts. */
  durationMs?: number
}

export interface ChurnOptions {
  /** Picks the kinds, the victims and the pauses. */
  seed: number
  /** The first mean pause between faults. The mean grows a little with each fault, so any job ends. Default: 500. */
  intervalMs?: number
  onFault?(fault: Fault): void
}

export interface Churn {
  /** Ends the churn, thaws what is frozen, and resolves to the faults that landed. */
  stop(): Promise<Fault[]>
}

const KINDS: FaultKind[] = ['kill', 'freeze', 'disconnect', 'replace']
const INTERVAL_GROWTH = 1.03
const MAX_FREEZE_INTERVALS = 8
const POLL_MS = 25

/** Makes a cluster's peers fail, one after another. A fault waits until some task is running. */
export function startChurn(cluster: TestCluster, options: ChurnOptions): Churn {
  const { seed, intervalMs = 500, onFault } = options
  const random = seededRandom(checkInteger('The seed', seed, 0, 2 ** 32 - 1))
  checkInteger('intervalMs', intervalMs, 1, (MAX_TIMER_MS / 1000) | 0)
  const stopping = new AbortController()
  const pause = (ms: number): Promise<void> => sleep(ms, undefined, { signal: stopping.signal, ref: false })
  // A successor takes its predecessor's place, so that one seed gives one sequence of victims.
  const places = cluster.peers.sort((left, right) => left.name.localeCompare(right.name, 'en', { numeric: true }))
  const thaws = new Map<TestPeer, NodeJS.Timeout>()
  const faults: Fault[] = []
  const startMs = performance.now()

  async function strike(kind: FaultKind, place: number, freezeMs: number): Promise<void> {
    let status = await cluster.status()
    while (!status.peers.some((peer) => peer.running > 0)) status = await pause(POLL_MS).then(() => cluster.status())
    stopping.signal.throwIfAborted()
    const victim = places[place] as TestPeer
    const attempts = status.peers.find((peer) => peer.id === victim.id)?.assigned ?? 0
    const fault: Fault = { kind, peer: victim.name, atMs: performance.now() - startMs, attempts }
    if (kind === 'freeze') fault.durationMs = freezeMs
    faults.push(fault)
    onFault?.(fault)
    if (kind === 'disconnect') victim.disconnect()
    else if (kind === 'freeze') {
      victim.freeze()
      clearTimeout(thaws.get(victim))
      thaws.set(victim, setTimeout(victim.thaw, freezeMs).unref())
    } else {
      await (kind === 'kill' ? victim.kill() : victim.leave())
      places[place] = await cluster.addPeer()
    }
  }

  async function run(): Promise<void> {
    let meanMs = intervalMs
    for (const kind of places.length > 0 ? endlessKinds(random) : []) {
      await strike(
        kind,
        Math.floor(random() * places.length),
        Math.ceil(meanMs * (1 + random() * (MAX_FREEZE_INTERVALS - 1))),
      )
      await pause(meanMs * (0.5 + random()))
      meanMs *= INTERVAL_GROWTH
    }
  }

  const failure = run().catch((error: unknown) => (stopping.signal.aborted ? undefined : { error }))
  return {
    async stop() {
      stopping.abort()
      const failed = await failure
      for (const [peer, timer] of thaws) {
        clearTimeout(timer)
        peer.thaw()
      }
      if (failed) throw failed.error
      return faults
    },
  }
}

/** Yields the kinds in shuffled rounds, so that even a short run meets every kind. */
function* endlessKinds(random: Random): Generator<FaultKind> {
  for (;;) yield* permute([...KINDS], random)
}
