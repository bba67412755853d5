import { basename } from 'node:path'
import * as v from 'valibot'
import { integerProblem } from '../base/errors.js'
import { clip } from '../base/text.js'
import {
  DEFAULT_MAX_CONTRIBUTION_BYTES,
  DEFAULT_MAX_RESULT_BYTES,
  MAX_BLOB_BYTES,
  MAX_BLOCK_BYTES,
  MAX_FAILURES,
  MAX_NAME_LENGTH,
  MAX_TIMER_MS,
  MAX_VERIFY,
  MIN_BLOCK_BYTES,
} from '../protocol/limits.js'
import { AnyNumber, AnyObject, checkOptions, type OptionSchemas, ruledBy, wholeNumber } from './check-options.js'

export interface ContextOptions {
  /** The coordinator. Default: `EMBERSWARM_URL`. With neither, an embedded cluster starts on loopback. */
  url?: string
  /** The coordinator's driver token. Default: `EMBERSWARM_TOKEN`. */
  token?: string
  /** Whether to open the embedded cluster to the local network, and print its links. Default: false. */
  share?: boolean
  /** Peers of the embedded cluster. Default: 1, or with `verify` enough to break a tie. */
  peers?: number
  /** Tasks that each embedded peer runs at a time. Default: enough to fill the machine. */
  slots?: number
  /** What the coordinator calls this driver. Default: the script's file name. */
  appName?: string
  /** How often a task may throw, crash or time out before its action fails. Default: 4. */
  maxFailures?: number
  /** An attempt that runs longer is stopped and counts as a failure. Default: no limit. */
  taskTimeoutMs?: number
  /** Whether idle slots race tasks that are late. Default: true. */
  speculation?: boolean
  /**
   * How many peers must agree on each task, or `'adaptive'` to check new peers always and proven peers by sample.
   * Default: 1.
   */
  verify?: number | 'adaptive'
  /** In bytes: the most that one task may return, and that one action may collect. Default: 1 GiB. */
  maxResultSize?: number
  /** In bytes: the most that one task may add to accumulators. Default: 64 MiB. */
  maxContributionSize?: number
  /** How long actions wait for a lost coordinator to come back. Default: 5 minutes. */
  reconnectTimeoutMs?: number
  /** Whether to draw a progress bar on standard error. Default: true if standard error is a terminal. */
  progress?: boolean
  /**
   * A folder in which to keep each finished task, so that the same program, run again, does only what is missing.
   * Default: `EMBERSWARM_RESUME`.
   */
  resume?: string
  broadcast?: {
    /** In bytes. Default: from 16 KiB to 256 KiB, by the size of the value. */
    blockSize?: number
    /** Default: where compressing pays, in bytes and in time on the link to the peers. */
    compress?: boolean
  }
}

/** @internal */
export interface Settings {
  appName: string
  maxFailures: number
  timeLimitMs: number | undefined
  speculation: boolean
  verify: number | 'adaptive'
  maxResultBytes: number
  maxContributionBytes: number
  reconnectLimitMs: number
  showsProgress: boolean
  blockBytes: number | undefined
  compress: boolean | undefined
}

const CONTEXT_OPTIONS: OptionSchemas<ContextOptions> = {
  url: v.string(),
  token: v.string(),
  share: v.boolean(),
  peers: AnyNumber,
  slots: AnyNumber,
  appName: v.string(),
  maxFailures: wholeNumber('maxFailures', 1, MAX_FAILURES),
  taskTimeoutMs: wholeNumber('taskTimeoutMs', 1, MAX_TIMER_MS),
  speculation: v.boolean(),
  verify: v.pipe(
    v.union([...AnyNumber.options, v.string()]),
    ruledBy((verify) =>
      verify === 'adaptive' ? undefined : integerProblem("verify, unless it is 'adaptive',", verify, 1, MAX_VERIFY),
    ),
  ),
  maxResultSize: wholeNumber('maxResultSize', 1, Number.MAX_SAFE_INTEGER),
  maxContributionSize: wholeNumber('maxContributionSize', 1, MAX_BLOB_BYTES),
  reconnectTimeoutMs: wholeNumber('reconnectTimeoutMs', 0, MAX_TIMER_MS),
  progress: v.boolean(),
  resume: v.string(),
  broadcast: AnyObject,
}

const BROADCAST_OPTIONS: OptionSchemas<NonNullable<ContextOptions['broadcast']>> = {
  blockSize: wholeNumber('broadcast.blockSize', MIN_BLOCK_BYTES, MAX_BLOCK_BYTES),
  compress: v.boolean(),
}

/** @internal */
export function settingsOf(options: ContextOptions): Settings {
  checkOptions('createContext()', options, CONTEXT_OPTIONS)
  const { broadcast = {} } = options
  checkOptions('broadcast', broadcast, BROADCAST_OPTIONS)
  return {
    appName: clip(options.appName ?? basename(process.argv[1] ?? 'driver'), MAX_NAME_LENGTH),
    maxFailures: options.maxFailures ?? 4,
    timeLimitMs: options.taskTimeoutMs,
    speculation: options.speculation ?? true,
    verify: options.verify ?? 1,
    maxResultBytes: options.maxResultSize ?? DEFAULT_MAX_RESULT_BYTES,
    maxContributionBytes: options.maxContributionSize ?? DEFAULT_MAX_CONTRIBUTION_BYTES,
    reconnectLimitMs: options.reconnectTimeoutMs ?? 300_000,
    showsProgress: options.progress ?? process.stderr.isTTY === true,
    blockBytes: broadcast.blockSize,
    compress: broadcast.compress,
  }
}
