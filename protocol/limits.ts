import { KIB, MIB } from '../base/units.js'

/** Raise the version with any change that an older coordinator, peer or driver would misread. */
export const PROTOCOL_VERSION = 5

export const MAX_MESSAGE_BYTES = 8 * MIB
export const MAX_CBOR_DEPTH = 16
/** All that a connection may send before it is admitted. */
export const MAX_GREETING_BYTES = 16 * KIB
export const DEFAULT_MAX_CONNECTIONS = 10_000
/** Messages a second from one peer, on average. A peer may send a few seconds' worth at once. */
export const DEFAULT_MAX_MESSAGE_RATE = 50_000

/** A payload up to this size rides inside its message. */
export const MAX_INLINE_BYTES = 16 * KIB
/** Below 2 GiB, so that a blob fits one buffer in every engine. */
export const MAX_BLOB_BYTES = 2000 * MIB
export const MIN_BLOCK_BYTES = KIB
export const MAX_BLOCK_BYTES = 4 * MIB
export const MAX_BLOCKS = 65_536
/** What a driver may send along to a peer, to time the way there. */
export const MAX_PADDING_BYTES = MIB
/** Block requests that one side may have open on one link. */
export const MAX_OPEN_REQUESTS = 128

/** Bytes waiting to be written to one socket. Past this limit, the socket's reader counts as gone. */
export const MAX_BUFFERED_BYTES = 128 * MIB
/** Links that one peer has to other peers. */
export const MAX_LINKS = 32

/** Blobs that no job needs are evicted while a peer holds more than this many bytes in all. */
export const DEFAULT_CACHE_BYTES = 1024 * MIB
/** Bytes of blobs that a coordinator keeps in memory. The rest go to disk. */
export const DEFAULT_MEMORY_BYTES = 128 * MIB

/** Peers in an embedded or test cluster. */
export const MAX_LOCAL_PEERS = 256
export const MAX_SLOTS = 256
export const MAX_PARTITIONS = 10_000_000
export const MAX_BROADCASTS_PER_STAGE = 10_000
/** Broadcasts from this number on are the driver's own: bundles of packages, and tables of joins. */
export const FIRST_INTERNAL_BROADCAST = 2 ** 30
/** Tasks of one stage that the coordinator holds at a time. The driver feeds in the rest as they finish. */
export const MAX_OPEN_TASKS = 16_384
/** Attempts that a peer holds for each slot, running or sent ahead. */
export const MAX_ATTEMPTS_PER_SLOT = 128
/** Slices of other tasks' outputs that one task reads. */
export const MAX_SLICES = 50_000
/** The slices of small outputs ride in the message that gives a peer the task, up to this many bytes. */
export const MAX_CARRIED_BYTES = 512 * KIB
/**
 * The peers that send one party sums at a time. In a merge all are ready at once, and each paces only its own uplink.
 * Together they would overflow the receiver's downlink, and then wait seconds for TCP to try again.
 */
export const MAX_MERGE_SOURCES = 2
/** The outputs that one driver may be handing back at a time. */
export const MAX_OFFERS = 256
export const MAX_PLACE_BYTES = MIB
/** A slot says at least so often which items of a `mapSettled` it is at. */
export const MAX_SPAN_CALLS = 16_384
export const DEFAULT_MAX_RESULT_BYTES = 1024 * MIB
export const DEFAULT_MAX_CONTRIBUTION_BYTES = 64 * MIB
export const MAX_VERIFY = 5
export const MAX_FAILURES = 100
export const MAX_TIMER_MS = 2 ** 31 - 1

export const MAX_NAME_LENGTH = 100
export const MAX_TEXT_LENGTH = 16 * KIB
export const MAX_ERROR_BYTES = 64 * KIB
/** Characters of console output that one attempt may send to its driver. */
export const MAX_CONSOLE_LENGTH = MIB
/** What a console line costs beyond its text, so that a flood of empty lines is bounded too. */
export const CONSOLE_LINE_OVERHEAD = 64
/** Characters of a value that is shown to people. */
export const MAX_SHOWN_LENGTH = 200
/** The dashboard lists so many of an accumulator's latest contributions. */
export const MAX_SHOWN_CONTRIBUTIONS = 1000
/** The dashboard's timeline shows so many of the latest attempts. */
export const MAX_SHOWN_ATTEMPTS = 10_000
/** A peer's progress with a blob is shown in at most so many cells. */
export const MAX_BLOCK_CELLS = 128

/** An attempt that loads for longer than this, and than its time limit, fails. */
export const LOADING_LIMIT_MS = 600_000

export const HEARTBEAT_MS = 2000
export const SILENCE_LIMIT_MS = 8000
/** A driver runs the user's code on its main thread, so it may be quiet for longer than a peer. */
export const DRIVER_SILENCE_LIMIT_MS = 60_000
export const HANDSHAKE_LIMIT_MS = 5000
