import { basename } from 'node:path'
import { checkInteger, EmberswarmError } from '../base/errors.js'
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

export interface ContextOptions {
  /** The coordinator. Default: `EMBERSWARM_URL`. With neither, an embedded cluster starts on loopback. */
  url?: string
  /** The coordinator's driver token. Default: `EMBERSWARM_TOKEN`. */
  token?: string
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
  /** How many peers must agree on each task, or `'adaptive'` to check new peers always and proven ones by sample. Default: 1. */
  verify?: number | 'adaptive'
  /** In bytes: the most that one task may return, and that one action may collect. Default: 1 GiB. */
  maxResultSize?: number
  /** In bytes: the most that one task may add to accumulators. Default: 64 MiB. */
  maxContributionSize?: number
  /** How long actions wait for a lost coordinator to come back. Default: 5 minutes. */
  reconnectTimeoutMs?: number
  /** Whether to draw a progress bar on standard error. Default: if that is a terminal. */
  progress?: boolean
  broadcast?: {
    /** In bytes. Default: from 16 KiB to 256 KiB, by the size of the value. */
    blockSize?: number
    /** Default: where a sample shows that it pays. */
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

const OPTION_TYPES = {
  url: 'string',
  token: 'string',
  peers: 'number',
  slots: 'number',
  appName: 'string',
  maxFailures: 'number',
  taskTimeoutMs: 'number',
  speculation: 'boolean',
  verify: 'number or string',
  maxResultSize: 'number',
  maxContributionSize: 'number',
  reconnectTimeoutMs: 'number',
  progress: 'boolean',
  broadcast: 'object',
} satisfies Record<keyof ContextOptions, string>

/** @internal A misspelt option would otherwise be ignored in silence. */
export function checkOptions(owner: string, options: unknown, types: Record<string, string>): void {
  if (typeof options !== 'object' || options === null) {
    throw new EmberswarmError(
      'bad-argument',
      `The options of ${owner} must be an object, such as { ${Object.keys(types)[0]}: … }.`,
    )
  }
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || (value !== null && Object.hasOwn(types, name) && types[name]?.includes(typeof value)))
      continue
    const problem = Object.hasOwn(types, name)
      ? `The option ${name} of ${owner} must be of type ${types[name]}, not ${value === null ? 'null' : typeof value}.`
      : `${owner} has no option ${JSON.stringify(name)}. It has ${Object.keys(types).join(', ')}.`
    throw new EmberswarmError('bad-argument', problem)
  }
}

/** @internal */
export function checkChoice(option: string, value: unknown, choices: string[]): void {
  if (value === undefined || choices.includes(value as string)) return
  throw new EmberswarmError(
    'bad-argument',
    `The option ${option} must be ${choices.map((choice) => `'${choice}'`).join(' or ')}.`,
  )
}

/** @internal */
export function settingsOf(options: ContextOptions): Settings {
  checkOptions('createContext()', options, OPTION_TYPES)
  const { taskTimeoutMs, verify = 1, broadcast = {} } = options
  checkOptions('broadcast', broadcast, { blockSize: 'number', compress: 'boolean' })
  const { blockSize, compress } = broadcast
  return {
    appName: clip(options.appName ?? basename(process.argv[1] ?? 'driver'), MAX_NAME_LENGTH),
    maxFailures: checkInteger('maxFailures', options.maxFailures ?? 4, 1, MAX_FAILURES),
    timeLimitMs:
      taskTimeoutMs === undefined ? undefined : checkInteger('taskTimeoutMs', taskTimeoutMs, 1, MAX_TIMER_MS),
    speculation: options.speculation ?? true,
    verify: verify === 'adaptive' ? verify : checkInteger("verify, unless it is 'adaptive',", verify, 1, MAX_VERIFY),
    maxResultBytes: checkInteger(
      'maxResultSize',
      options.maxResultSize ?? DEFAULT_MAX_RESULT_BYTES,
      1,
      Number.MAX_SAFE_INTEGER,
    ),
    maxContributionBytes: checkInteger(
      'maxContributionSize',
      options.maxContributionSize ?? DEFAULT_MAX_CONTRIBUTION_BYTES,
      1,
      MAX_BLOB_BYTES,
    ),
    reconnectLimitMs: checkInteger('reconnectTimeoutMs', options.reconnectTimeoutMs ?? 300_000, 0, MAX_TIMER_MS),
    showsProgress: options.progress ?? process.stderr.isTTY === true,
    blockBytes:
      blockSize === undefined
        ? undefined
        : checkInteger('broadcast.blockSize', blockSize, MIN_BLOCK_BYTES, MAX_BLOCK_BYTES),
    compress,
  }
}
