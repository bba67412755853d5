import { nanoid } from 'nanoid'
import { EmberswarmError } from '../base/errors.js'
import { nodeEnvironment } from '../base/node/environment.js'
import { spillingAllocator } from '../blobs/node/spill.js'
import { Context } from '../driver/context.js'
import { DriverCore } from '../driver/core.js'
import { collectGarbage } from '../driver/garbage.js'
import { type ContextOptions, type Settings, settingsOf } from '../driver/options.js'
import { ResumeFolder } from '../driver/resume/folder.js'
import { Terminal } from '../driver/terminal.js'
import { type CoordinatorAddress, parseAddress } from '../protocol/address.js'
import { MAX_TOKEN_LENGTH } from '../protocol/messages/handshake.js'
import { dialWebSocket } from '../protocol/node/websocket.js'
import { shareBanner } from './banner.js'
import { EmbeddedCluster } from './embedded.js'

type CoreFor = (address: CoordinatorAddress, token: string) => DriverCore

/**
 * Connects to the coordinator at `url` or `EMBERSWARM_URL`. With neither, starts a cluster on this machine.
 * Rejects with an `EmberswarmError` if the coordinator cannot be reached or refuses the token.
 */
export async function createContext(options: ContextOptions = {}): Promise<Context> {
  const settings = settingsOf(options)
  const terminal = new Terminal(settings.showsProgress)
  const folder = options.resume || process.env.EMBERSWARM_RESUME
  const resume = folder
    ? new ResumeFolder({ folder, isForAllContexts: !options.resume }, terminal, nodeEnvironment.clock)
    : undefined
  const coreFor: CoreFor = (address, token) =>
    new DriverCore(address, token, settings, {
      environment: nodeEnvironment,
      // Only unfinished work keeps the process alive.
      connect: dialWebSocket(address.socketUrl, (tcp) => tcp.unref()),
      terminal,
      collectGarbage,
      spill: spillingAllocator(0, (line) => terminal.notice(line)),
      resume,
      secret: nanoid(),
    })
  const url = options.url || process.env.EMBERSWARM_URL
  const share = process.env.EMBERSWARM_SHARE === '1' || options.share === true
  if (url && share)
    terminal.notice(
      'This context has a coordinator of its own, so it shares no cluster. Volunteers join that coordinator.',
    )
  try {
    return await (url ? connect(url, options, coreFor) : embed({ ...options, share }, settings, coreFor))
  } catch (error) {
    resume?.close(false)
    throw error
  }
}

function connect(url: string, options: ContextOptions, coreFor: CoreFor): Promise<Context> {
  const address = parseAddress(url)
  const token = options.token || process.env.EMBERSWARM_TOKEN || address.token
  if (!token || token.length > MAX_TOKEN_LENGTH) {
    throw new EmberswarmError(
      'refused',
      `The coordinator at ${address.base} needs its driver token. Set EMBERSWARM_TOKEN, or the token option, to the one that it prints.`,
    )
  }
  return open(coreFor(address, token), async () => {})
}

async function embed(options: ContextOptions, settings: Settings, coreFor: CoreFor): Promise<Context> {
  const cluster = new EmbeddedCluster(
    options,
    settings.verify === 1 ? 1 : 1 + (settings.verify === 'adaptive' ? 2 : settings.verify),
    options.share === true,
  )
  const { url, tokens, bases } = await cluster.start()
  const core = coreFor(parseAddress(url), tokens.driver)
  if (options.share) core.terminal.print(shareBanner(bases, tokens))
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
