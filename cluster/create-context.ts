import { nanoid } from 'nanoid'
import { EmberswarmError } from '../base/errors.js'
import { nodeEnvironment } from '../base/node/environment.js'
import { spillingAllocator } from '../blobs/node/spill.js'
import { Context } from '../driver/context.js'
import { DriverCore } from '../driver/core.js'
import { collectGarbage } from '../driver/garbage.js'
import { type ContextOptions, type Settings, settingsOf } from '../driver/options.js'
import { Terminal } from '../driver/terminal.js'
import { type CoordinatorAddress, parseAddress } from '../protocol/address.js'
import { MAX_TOKEN_LENGTH } from '../protocol/messages/handshake.js'
import { dialWebSocket } from '../protocol/node/websocket.js'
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
  return open(coreFor(address, token, settings), async () => {})
}

function coreFor(address: CoordinatorAddress, token: string, settings: Settings): DriverCore {
  const terminal = new Terminal(settings.showsProgress)
  return new DriverCore(address, token, settings, {
    environment: nodeEnvironment,
    // Only unfinished work keeps the process alive.
    connect: dialWebSocket(address.socketUrl, (tcp) => tcp.unref()),
    terminal,
    collectGarbage,
    spill: spillingAllocator(0, (line) => terminal.notice(line)),
    secret: nanoid(),
  })
}

async function embed(options: ContextOptions, settings: Settings): Promise<Context> {
  const cluster = new EmbeddedCluster(
    options,
    settings.verify === 1 ? 1 : 1 + (settings.verify === 'adaptive' ? 2 : settings.verify),
  )
  const { url, token } = await cluster.start()
  const core = coreFor(parseAddress(url), token, settings)
  cluster.broke = (error) => core.stop(error)
  return open(core, () => cluster.stop())
}

async function open(core: DriverCore, stopCluster: () => Promise<void>): Promise<Context> {
  const context = new Context(core, stopCluster)
  try {
    await core.waitForPeers(0)
  } catch (error) {
    await context.stop()
    throw error
  }
  return context
}
