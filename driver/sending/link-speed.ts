import type { Clock } from '../../base/clock.js'
import { KIB, MIB } from '../../base/units.js'
import { MAX_PADDING_BYTES } from '../../protocol/limits.js'
import type { Connection } from '../wire/connection.js'

/** The work on a smaller value takes too little time to be worth a question. */
const MIN_ASKED_BYTES = 4 * MIB
/** Less passes a shaped link in one burst, and says nothing of its rate. */
const MIN_PADDING_BYTES = 128 * KIB
/** The padding may be at most this share of the value that it is sent for. */
const PADDING_SHARE = 1 / 128
const ANSWER_LIMIT_MS = 1000
const REMEMBERED_MS = 60_000

/** How fast bytes get from the driver to a peer, as far as that decides whether to spend time on making them fewer. */
export class LinkSpeed {
  private measured: { bytesPerMs: number; atMs: number } | undefined

  constructor(
    private readonly connection: Connection,
    private readonly clock: Clock,
    private readonly isDriverLocal: boolean,
  ) {}

  get isOneMachine(): boolean {
    return this.isDriverLocal && this.connection.capacity?.arePeersLocal === true
  }

  /** In bytes a millisecond, for a value of this size. It is 0 where it is not known, and infinite within one machine. */
  async rateFor(valueBytes: number): Promise<number> {
    const { connection, clock, measured } = this
    if (valueBytes <= MIN_ASKED_BYTES) return 0
    const startMs = clock.now()
    const reply = await connection.askWithin(ANSWER_LIMIT_MS, { type: 'ask-path', padding: new Uint8Array() })
    if (this.isOneMachine) return Number.POSITIVE_INFINITY
    if (!reply || !connection.capacity?.peers) return 0
    if (measured && startMs - measured.atMs < REMEMBERED_MS) return measured.bytesPerMs
    const paddingBytes = Math.min(MAX_PADDING_BYTES, Math.floor(valueBytes * PADDING_SHARE))
    if (paddingBytes < MIN_PADDING_BYTES) return 0
    const paddedMs = clock.now()
    await connection.askWithin(ANSWER_LIMIT_MS, { type: 'ask-path', padding: new Uint8Array(paddingBytes) })
    const atMs = clock.now()
    const sendingMs = atMs - paddedMs
    // The first trip may have waited for the connection, so it can explain only half of the second.
    const tripMs = Math.min(paddedMs - startMs, sendingMs / 2)
    this.measured = { bytesPerMs: paddingBytes / (sendingMs - tripMs), atMs }
    return this.measured.bytesPerMs
  }
}
