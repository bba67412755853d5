import { customAlphabet } from 'nanoid'
import * as v from 'valibot'
import { EmberswarmError } from '../../base/errors.js'
import { MAX_TOKEN_LENGTH } from '../../protocol/messages/handshake.js'
import { INVITE_NAME, type Invite, type InviteStore, type Tokens } from '../access/gate.js'
import { type HomeFile, readHomeFile, watchHomeFile, writeHomeFile } from './home.js'

const Token = v.pipe(v.string(), v.minLength(1), v.maxLength(MAX_TOKEN_LENGTH))

const TOKEN_FILE: HomeFile<Tokens> = {
  name: 'tokens.json',
  title: 'token file',
  version: 1,
  schema: v.object({ join: Token, driver: Token }),
  problem: 'it does not hold two tokens',
  wayOut: 'Mend or delete it, set EMBERSWARM_HOME to another folder, or give --join-token and --driver-token.',
}

const INVITE_FILE: HomeFile<{ invites: Invite[] }> = {
  name: 'invites.json',
  title: 'invite file',
  version: 1,
  schema: v.object({ invites: v.array(v.object({ name: v.pipe(v.string(), v.regex(INVITE_NAME)), token: Token })) }),
  problem: 'it does not hold a list of invites',
  wayOut: 'Mend or delete it, or set EMBERSWARM_HOME to another folder.',
}

/** Letters and digits only, so that a token never looks like a flag and a double click selects it whole. */
export const newToken = customAlphabet('0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ', 24)

/** Tokens that are not given come from the token file, so that links keep working after a restart. */
export function resolveTokens(given: Partial<Tokens>): Tokens {
  for (const [role, token] of Object.entries(given)) {
    if (token === undefined || v.is(Token, token)) continue
    throw new EmberswarmError('bad-argument', `The ${role} token must have 1 to ${MAX_TOKEN_LENGTH} characters.`)
  }
  const tokens = { join: given.join ?? keptTokens().join, driver: given.driver ?? keptTokens().driver }
  if (tokens.join !== tokens.driver) return tokens
  throw new EmberswarmError(
    'bad-argument',
    'The join token and the driver token must differ, or every volunteer could run jobs.',
  )
}

function keptTokens(): Tokens {
  if (!readTokenFile()) writeHomeFile(TOKEN_FILE, { join: newToken(), driver: newToken() }, 'keep')
  return readTokenFile() as Tokens
}

export function readTokenFile(): Tokens | undefined {
  return readHomeFile(TOKEN_FILE)
}

/** Reads the file at once, so that a broken file stops the coordinator from starting. */
export function openInviteFile(): InviteStore {
  const load = (): Invite[] => readHomeFile(INVITE_FILE)?.invites ?? []
  load()
  return { load, save: (invites) => writeHomeFile(INVITE_FILE, { invites }, 'replace') }
}

/** Returns a function that ends the watch. */
export function watchInviteFile(changed: () => void): () => void {
  return watchHomeFile(INVITE_FILE, changed)
}
