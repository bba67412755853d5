import { linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'
import { customAlphabet } from 'nanoid'
import * as v from 'valibot'
import { EmberswarmError, messageOf } from '../../protocol/errors.js'
import { MAX_TOKEN_LENGTH } from '../../protocol/messages/handshake.js'
import type { Tokens } from '../admission.js'

const FORMAT_VERSION = 1
const Token = v.pipe(v.string(), v.minLength(1), v.maxLength(MAX_TOKEN_LENGTH))
const TokenFile = v.object({ version: v.literal(FORMAT_VERSION), join: Token, driver: Token })

/** Letters and digits only, so that a token never looks like a flag and a double click selects it whole. */
export const newToken = customAlphabet('0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ', 24)

export function tokenFilePath(): string {
  return join(process.env.EMBERSWARM_HOME || join(homedir(), '.emberswarm'), 'tokens.json')
}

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
  return readTokenFile() ?? createTokenFile()
}

export function readTokenFile(): Tokens | undefined {
  const path = tokenFilePath()
  try {
    // TextDecoder drops the byte-order mark that some editors add.
    const content: unknown = JSON.parse(new TextDecoder().decode(readFileSync(path)))
    if (v.is(TokenFile, content)) return content
    const isNewer = v.is(v.object({ version: v.pipe(v.number(), v.gtValue(FORMAT_VERSION)) }), content)
    throw new Error(isNewer ? 'a newer emberswarm wrote it' : 'it does not hold two tokens')
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    // A parser's message quotes the text, and so the tokens.
    throw unusable(path, cause instanceof SyntaxError ? 'it is not JSON' : messageOf(cause))
  }
}

function createTokenFile(): Tokens {
  const path = tokenFilePath()
  const draft = `${path}.${process.pid}`
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 })
    const content = { version: FORMAT_VERSION, join: newToken(), driver: newToken() }
    writeFileSync(draft, `${JSON.stringify(content, null, 2)}\n`, { mode: 0o600 })
    // A link appears whole, and never replaces the file of a coordinator that started at the same moment.
    try {
      linkSync(draft, path)
    } finally {
      rmSync(draft)
    }
  } catch (cause) {
    if (!readTokenFile()) throw unusable(path, messageOf(cause))
  }
  return readTokenFile() as Tokens
}

function unusable(path: string, problem: string): EmberswarmError {
  return new EmberswarmError(
    'bad-file',
    `Cannot use the token file ${path}: ${problem}. Mend or delete it, set EMBERSWARM_HOME to another folder, or give --join-token and --driver-token.`,
  )
}
