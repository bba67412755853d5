import { Context } from '../driver/context.js'
import { Engine } from '../driver/engine.js'
import { type ContextOptions, type Settings, settingsOf } from '../driver/options.js'
import { parseAddress } from '../protocol/address.js'
import { EmberswarmError } from '../protocol/errors.js'
import { MAX_TOKEN_LENGTH } from '../protocol/messages/handshake.js'
import { EmbeddedCluster } from './embedded.js'

/**
 * Connects to the coordinator at `url` or `EMBERSWARM_URL`. With neither, starts a cluster on this machine.
 * Rejects with an `EmberswarmError` if the coordinator cannot be reached or refuses the token.
 */
export async function createContext(options: ContextOptions = {}): Promise<Context> {
  const settings = settingsOf(options)
  const url = options.url || process.env.EMBERSWARM_URL
  if (!url) return embed(options, settings)
  const address = parseAddress(url)
  const token = options.token || process.env.EMBERSWARM_TOKEN || address.token
  if (!token || token.length > MAX_TOKEN_LENGTH) {
    throw new EmberswarmError(
      'refused',
      `The coordinator at ${address.base} needs its driver token. Set EMBERSWARM_TOKEN, or the token option, to the one that it prints.`,
    )
  }
  return open(new Engine(address, token, settings), async () => {})
}

async function embed(options: ContextOptions, settings: Settings): Promise<Context> {
  const cluster = new EmbeddedCluster(options)
  const { url, token } = await cluster.start()
  const engine = new Engine(parseAddress(url), token, settings)
  cluster.broke = (error) => engine.stop(error)
  return open(engine, () => cluster.stop())
}

async function open(engine: Engine, stopCluster: () => Promise<void>): Promise<Context> {
  const context = new Context(engine, stopCluster)
  try {
    await engine.waitForPeers(0)
  } catch (error) {
    await context.stop()
    throw error
  }
  return context
}
