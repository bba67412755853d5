import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer, type Server } from 'node:http'
import { EmberswarmError, messageOf } from '../../../base/errors.js'
import { bracketed } from '../../../protocol/address.js'
import { HANDSHAKE_LIMIT_MS } from '../../../protocol/limits.js'

/** Paths of PEM files. */
export interface TlsFiles {
  cert: string
  key: string
}

const LISTEN_PROBLEMS: Record<string, string> = {
  EADDRINUSE: 'the port is in use. Stop what uses it, or choose another with --port',
  EACCES: 'this user may not use that port. Choose one above 1023 with --port',
  EADDRNOTAVAIL: 'that is no address of this machine. Use --host 0.0.0.0 for all of them',
  ENOTFOUND: 'that host name is unknown. Use --host 0.0.0.0 for all addresses of this machine',
}

/** A socket that says nothing, or too little, is closed within seconds. */
const TIME_LIMITS = {
  headersTimeout: HANDSHAKE_LIMIT_MS,
  requestTimeout: HANDSHAKE_LIMIT_MS,
  connectionsCheckingInterval: 1000,
}
/** Room for a crowd that rejoins at once. */
const BACKLOG = 4096

export async function listen(host: string, port: number, tls: TlsFiles | undefined): Promise<Server> {
  const server = tls ? await createTlsServer(tls) : createServer(TIME_LIMITS)
  try {
    await once(server.listen(port, host, BACKLOG), 'listening')
    // A client that never reads its response must not keep that response in memory.
    return server.setTimeout(2 * HANDSHAKE_LIMIT_MS)
  } catch (cause) {
    const { code = '', message } = cause as NodeJS.ErrnoException
    throw new EmberswarmError(
      'listen-failed',
      `Cannot listen on ${bracketed(host)}:${port}: ${LISTEN_PROBLEMS[code] ?? message}.`,
    )
  }
}

async function createTlsServer({ cert, key }: TlsFiles): Promise<Server> {
  const https = await import('node:https')
  try {
    return https.createServer({
      ...TIME_LIMITS,
      handshakeTimeout: HANDSHAKE_LIMIT_MS,
      cert: readFileSync(cert),
      key: readFileSync(key),
    })
  } catch (cause) {
    throw new EmberswarmError(
      'bad-file',
      `Cannot use the certificate ${cert} with the key ${key} (${messageOf(cause)}). Give two PEM files that belong together, the key without a passphrase.`,
    )
  }
}
