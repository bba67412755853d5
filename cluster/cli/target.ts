import { readTokenFile } from '../../coordinator/node/tokens.js'
import { DEFAULT_PORT, isLoopback, parseAddress } from '../../protocol/address.js'
import type { Target } from '../api-client.js'

export interface TargetFlags {
  url?: string
  token?: string
}

/** The driver token that is kept on this machine is never sent to another machine. */
export function targetOf(flags: TargetFlags): Target {
  const { base, host, token } = parseAddress(flags.url || `127.0.0.1:${DEFAULT_PORT}`)
  return { base, driverToken: flags.token || token || (isLoopback(host) && readTokenFile()?.driver) || '' }
}
