import { formatBytes } from '../../base/text.js'
import { MIB } from '../../base/units.js'
import { report, seconds } from '../support/report.js'
import { emberswarm, libtorrent, type OurSpread, type Spread, type Trial } from './methods.js'

const MEBIBYTES = 16
const PEERS = 16

const times = <T>(count: number, value: T): T[] => new Array<T>(count).fill(value)
const shaped = (peers: number, mbit = 10): Trial => ({ uplinks: times(1 + peers, `${mbit}mbit`), mebibytes: MEBIBYTES })
const wireMs = (mbit: number): number => (MEBIBYTES * MIB * 8) / (mbit * 1000)

function detailOf(spread: Spread | OurSpread): string {
  const copies = Number.isNaN(spread.originCopies) ? '' : `, origin ${spread.originCopies.toFixed(2)} copies`
  return `${seconds(spread.durationMs)}${copies}${'load' in spread ? `, processors ${Math.round(100 * spread.load)}% busy` : ''}`
}

function reportWire(what: string, spread: Spread, goal?: number, mbit = 10): void {
  report(what, spread.durationMs / wireMs(mbit), '× wire', detailOf(spread), goal)
}

export async function headline(): Promise<void> {
  const calm = await emberswarm(shaped(PEERS), { links: 'ws' })
  reportWire('direct links', calm, 1.25)
  report(
    'bytes that the origin sends',
    calm.originCopies,
    'copies',
    `a peer receives ${calm.peerCopies.toFixed(2)} copies`,
    1.2,
  )
  reportWire('WebRTC links only', await emberswarm(shaped(PEERS), { links: 'webrtc' }), 1.5)
  reportWire('libtorrent', await libtorrent(shaped(PEERS), 'plain'))
  reportWire('libtorrent, super-seeding', await libtorrent(shaped(PEERS), 'super-seed'))

  const killed = await emberswarm(shaped(PEERS), {
    links: 'ws',
    kill: { count: PEERS / 4, afterMs: calm.durationMs / 2 },
  })
  report('a quarter killed halfway', killed.durationMs / calm.durationMs, '× calm', detailOf(killed), 1.3)

  const uplinksMbit = [...times(1 + (3 * PEERS) / 4, 10), ...times(PEERS / 4, 1)]
  const mixed = await emberswarm(
    { uplinks: uplinksMbit.map((mbit) => `${mbit}mbit`), mebibytes: MEBIBYTES },
    { links: 'ws' },
  )
  const boundMs = PEERS * wireMs(uplinksMbit.reduce((total, mbit) => total + mbit))
  report('a quarter on 1 Mbit/s', mixed.durationMs / boundMs, '× bound', detailOf(mixed), 1.4)
}

export async function coordinatorOnly(): Promise<void> {
  reportWire('coordinator only', await emberswarm(shaped(PEERS), { links: 'none' }))
}

/** On a small machine, 16 peers at 10 Mbit/s measure its processors. A slower wire shows the protocol itself. */
export async function slowerWire(): Promise<void> {
  reportWire('4 Mbit/s, direct links', await emberswarm(shaped(PEERS, 4), { links: 'ws' }), undefined, 4)
  reportWire('4 Mbit/s, WebRTC links only', await emberswarm(shaped(PEERS, 4), { links: 'webrtc' }), undefined, 4)
}

export async function roundTrip(): Promise<void> {
  const distant = { ...shaped(PEERS), roundTripMs: 40 }
  reportWire('40 ms round trip, direct links', await emberswarm(distant, { links: 'ws' }))
  reportWire('40 ms round trip, libtorrent', await libtorrent(distant, 'plain'))
}

export async function large(): Promise<void> {
  const unshaped = { uplinks: times(5, undefined), mebibytes: 256 }
  const [ours, theirs] = [await emberswarm(unshaped, { links: 'ws' }), await libtorrent(unshaped, 'plain')]
  report(
    '256 MiB to 4 unshaped peers',
    ours.durationMs / theirs.durationMs,
    '× libtorrent',
    `${detailOf(ours)}; libtorrent ${seconds(theirs.durationMs)}`,
    1,
  )

  const toOnePeer = (mebibytes: number): Promise<OurSpread> =>
    emberswarm({ uplinks: times(2, undefined), mebibytes }, { links: 'ws', slots: 4 })
  const [small, huge] = [await toOnePeer(1), await toOnePeer(1024)]
  const detail = `beyond ${formatBytes(small.peakPeerBytes)} with 1 MiB; the coordinator peaks at ${formatBytes(huge.peakCoordinatorBytes)}`
  report(
    "1 GiB, a 4-slot peer's peak memory",
    (huge.peakPeerBytes - small.peakPeerBytes) / (1024 * MIB),
    '× blob',
    detail,
    2.2,
  )
}

export async function measureWireTimes(peers: number): Promise<number> {
  const spread = await emberswarm(shaped(peers), { links: 'ws' })
  reportWire(`${peers} peers, measured`, spread)
  return spread.durationMs / wireMs(10)
}
